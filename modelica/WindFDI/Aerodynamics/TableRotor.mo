within WindFDI.Aerodynamics;
model TableRotor "Rigid rotor with a torque coefficient table for each blade, wind shear and tower shadow"
  extends WindFDI.Interfaces.PartialRotor;
  parameter Types.Length R(min = 0) = 57.5 "Rotor radius";
  parameter Types.Density rho(min = 0) = 1.225 "Air density";
  parameter Types.Length H(min = 0) = 81 "Hub height";
  parameter Types.Ratio alpha = 0.1 "Shear exponent; 0 turns shear off";
  parameter Types.Length r0(min = 0) = 1.5 "Hub radius";
  parameter Types.Length a(min = 0) = 2.2 "Tower radius; 0 turns the shadow off";
  parameter Types.Length k(min = 0) = 4.7 "Distance from the tower's axis to the rotor plane";
  parameter Types.Ratio cq[41, 53] = BenchmarkTable.cq
    "Torque coefficient by tip-speed ratio (0:0.5:20) and pitch (-5:1:35, 40:5:95 deg)";
  Types.Angle azimuth(start = 0, fixed = true) "Angle of blade 1 from straight up";
  Types.Velocity v_top = 0 "Downwind speed of the hub, which a model of the tower may give";
  Types.Velocity v[3] "Equivalent wind on each blade";
  Types.Ratio lambda[3] "Tip-speed ratio of each blade";
  Types.Torque tau[3] "Torque of each blade";
protected
  constant Types.Ratio pi = 3.141592653589793 "Half a turn";
  constant Types.Velocity v_min = 0.01 "Floor that keeps the tip-speed ratio finite in a calm";
  Types.Angle_deg beta[3] = {beta1, beta2, beta3} "Pitch angle of each blade";
  Types.Ratio c[3] "Cosine of each blade's azimuth";
  Types.Ratio shadow[3] "The tower's shadow on each blade, as a share of the mean wind";
  Types.Ratio row[3] "Each blade's fractional row of the table, held at its edges";
  Types.Ratio column[3] "Each blade's fractional column of the table, held at its edges";
  Types.Ratio row0[3] "Whole row at or before each blade's";
  Types.Ratio column0[3] "Whole column at or before each blade's";
equation
  der(azimuth) = omega_r;
  for i in 1:3 loop
    // cos(azimuth + 2*pi/3*(i - 1)), expanded so that the blades share one sine and cosine
    c[i] = cos(azimuth)*cos(2*pi/3*(i - 1)) - sin(azimuth)*sin(2*pi/3*(i - 1));
    // Above the hub the shadow is constant, so it need not be computed again.
    shadow[i] = noEvent(if c[i] < 0 then towerShadow(c[i], R, H, alpha, r0, a, k)
      else towerShadow(0, R, H, alpha, r0, a, k));
    v[i] = noEvent(max(wind - v_top + wind_mean*(windShear(c[i], R, H, alpha) + shadow[i]), v_min));
    lambda[i] = omega_r*R/v[i];
    row[i] = noEvent(min(max(1 + 2*lambda[i], 1), 41));
    column[i] = noEvent(min(max(min(beta[i] + 6, 0.2*beta[i] + 34), 1), 53));
    row0[i] = noEvent(min(floor(row[i]), 40));
    column0[i] = noEvent(min(floor(column[i]), 52));
    // This is interpolate(cq, row[i], column[i]). To pass the table, OpenModelica would allocate a descriptor at
    // each evaluation, which its co-simulation FMUs never free. Single elements need none.
    // Each subscript is a sum on purpose. Under noEvent, OpenModelica 1.26 and 1.27 take a lone integer(x) for a Boolean,
    // and read the next cell.
    tau[i] = rho*pi*R^3/6*v[i]^2*noEvent(bilinear(
      cq[integer(row0[i] - 1) + 1, integer(column0[i] - 1) + 1], cq[integer(row0[i] - 1) + 1, integer(column0[i] - 1) + 2],
      cq[integer(row0[i] - 1) + 2, integer(column0[i] - 1) + 1], cq[integer(row0[i] - 1) + 2, integer(column0[i] - 1) + 2],
      row[i] - row0[i], column[i] - column0[i]));
  end for;
  tau_r = sum(tau);
  annotation (experiment(StopTime = 10, Interval = 0.01), Documentation(info="<html>
<p>Blade i is at psi = azimuth + (i - 1)*120 deg, and has its own wind, tip-speed ratio and pitch:</p>
<pre>
v      = wind - v_top + wind_mean*(windShear(psi) + towerShadow(psi))
lambda = omega_r*R/v
tau_r  = sum(rho*pi*R^3/6*v^2*cq(lambda, beta))

windShear   = 2/9*alpha*x + alpha*(alpha - 1)/12*x^2 + alpha*(alpha - 1)*(alpha - 2)/45*x^3,  x = R/H*cos(psi)
towerShadow = 2*m*a^2*(R^2 - r0^2)/(3*R^2)*(1/((R^2 + r0^2)*S + 2*k^2) - k^2/((R^2*S + k^2)*(r0^2*S + k^2)))
m = 1 + alpha*(alpha - 1)*R^2/(8*H^2),  S = sin(psi)^2 below the hub and 1 above it
</pre>
<p>The table is bilinear inside its grid, and held outside. The default shadow dips a blade's wind by 7%.</p>
</html>"));
end TableRotor;
