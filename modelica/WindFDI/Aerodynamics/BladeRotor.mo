within WindFDI.Aerodynamics;
model BladeRotor "Each blade's own thrust, torque and root moment, in shear, tower shadow, yaw and a lagging wake"
  extends WindFDI.Interfaces.PartialRotor;
  input Types.Velocity v_blade[3](each start = 0) "Downwind speed of each blade at the radius r_section";
  input Types.Velocity v_side(start = 0) "Speed of the hub to the left, as seen from upwind";
  input Types.Angle_deg yaw_error(start = 0) "Wind direction less the nacelle's, anticlockwise from above";
  input Types.MassMoment imbalance(start = 0) "Extra mass on blade 1 times its radius";
  input Types.Ratio icing(start = 0) "Share of the lift that is lost";
  output Types.Angle azimuth(start = 0, fixed = true) "Angle of blade 1 from straight up";
  output Types.Force thrust[3] "Thrust of each blade";
  output Types.Torque moment[3] "Moment of that thrust about each blade's root";
  output Types.Force F_side "Force on the hub to the left";
  output Types.Force F_up "Force on the hub upwards, without the weight";

  parameter Types.Length R(min = 0) = 63 "Rotor radius";
  parameter Types.Density rho(min = 0) = 1.225 "Air density";
  parameter Types.Length H(min = 0) = 90 "Hub height";
  parameter Types.Angle_deg tilt = 5 "Tilt of the shaft, nose up";
  parameter Types.Ratio alpha = 0.1 "Shear exponent; 0 turns shear off";
  parameter Types.Length a(min = 0) = 2.2 "Tower radius; 0 turns the shadow off";
  parameter Types.Length k(min = 0) = 9.5 "Distance from the tower's axis to a passing blade";
  parameter Types.Ratio section(min = 0, max = 1) = 0.665 "r_section/R: where one section stands for the whole blade";
  parameter Types.Ratio torque_arm(min = 0, max = 1) = 0.68 "Where a blade's driving force acts, as a share of R";
  parameter Types.Ratio lean = 0.26 "Outward share of a light thrust; it stands for cone, tilt and the tower's twist";
  parameter Types.Force bending(min = 0) = 1e6 "A blade's thrust over the share of it that its bending turns inwards";
  parameter Types.Ratio drag(min = 0) = 1.6e-4 "Torque coefficient lost to drag, over the squared tip-speed ratio";
  parameter Types.Ratio wake_lift(min = 0) = 0.06 "Thrust for induced flow that is yet to come, over rho*R^3*omega_r";
  parameter Types.Ratio wake_torque(min = 0) = 1.5 "That thrust's torque, over its product with wind/omega_r";
  parameter Types.Ratio wake_lag(min = 0) = 1 "Time constant of the wake, over R/wind";
  parameter Types.Ratio skew(min = 0) = 0.95 "Rise of the induced flow to the lee of the disc, for each radian of yaw";
  parameter Types.Ratio cq[41, 53] = BladeElementTable.cq
    "Torque coefficient by tip-speed ratio (0:0.5:20) and pitch (-5:1:35, 40:5:95 deg)";
  parameter Types.Ratio ct[41, 53] = BladeElementTable.ct "Thrust coefficient, on the same grid";
  parameter Types.Ratio cm[41, 53] = BladeElementTable.cm "Root moment coefficient, on the same grid";

  Types.Velocity v[3] "Wind through the disc that each blade meets";
  Types.Ratio lambda[3] "Tip-speed ratio of each blade";
  Types.Velocity induced[3](each start = 0) "Flow that each blade's wake takes off the wind";
  Types.Torque tau[3] "Torque of each blade";
protected
  constant Types.Ratio pi = 3.141592653589793 "Half a turn";
  constant Types.RadiansPerDegree to_rad = pi/180 "One degree";
  constant Types.Acceleration g = 9.80665 "Gravity";
  constant Types.Velocity v_min = 0.01 "Floor that keeps the tip-speed ratio finite in a calm";
  constant Types.Ratio lambda_max = 20 "The tables' last row. In less wind, the loads follow the tip speed alone";
  constant Types.Velocity v_wake = 2 "Floor on the wind that carries the wake away";
  Types.Angle_deg beta[3] = {beta1, beta2, beta3} "Pitch angle of each blade";
  Types.Velocity v_left "Wind along the disc, to the left";
  Types.Velocity v_up "Wind along the disc, upwards";
  Types.Velocity v_tip[3] "Speed of each blade's tip through that wind";
  Types.Ratio c[3] "Cosine of each blade's azimuth";
  Types.Ratio s[3] "Its sine";
  Types.Ratio row[3] "Each blade's fractional row of the tables, held at their edges";
  Types.Ratio column[3] "Each blade's fractional column of the tables, held at their edges";
  Types.Ratio row0[3] "Whole row at or before each blade's";
  Types.Ratio column0[3] "Whole column at or before each blade's";
  Types.Ratio C_q[3] "Each blade's torque coefficient from the table";
  Types.Ratio C_t[3] "Its thrust coefficient";
  Types.Ratio C_m[3] "Its root moment coefficient";
  Types.Force force[3] "Dynamic pressure on a third of the disc";
  Types.Velocity settled[3] "The induced flow that each blade's thrust leads to";
  Types.Velocity surplus[3] "That, less the induced flow at the blade now and the blade's motion";
  Types.Force unsettled[3] "The thrust that this adds";
  Types.Force outward[3] "Force of the air along each blade";
initial equation
  induced = settled;
equation
  der(azimuth) = omega_r;
  v_left = wind*sin(to_rad*yaw_error) - v_side;
  v_up = wind*sin(to_rad*tilt);
  for i in 1:3 loop
    // Expanded, so that the blades share one sine and cosine
    c[i] = cos(azimuth)*cos(2*pi/3*(i - 1)) - sin(azimuth)*sin(2*pi/3*(i - 1));
    s[i] = sin(azimuth)*cos(2*pi/3*(i - 1)) + cos(azimuth)*sin(2*pi/3*(i - 1));
    v_tip[i] = omega_r*R + (v_left*c[i] + v_up*s[i])/section;
    v[i] = noEvent(max(cos(to_rad*yaw_error)*(wind + wind_mean*sectionWind(c[i], section*R, H, alpha, a, k)),
      max(v_tip[i]/lambda_max, v_min)));
    lambda[i] = v_tip[i]/v[i];

    // The tables are read as in TableRotor, which says why it is done so.
    row[i] = noEvent(min(max(1 + 2*lambda[i], 1), 41));
    column[i] = noEvent(min(max(min(beta[i] + 6, 0.2*beta[i] + 34), 1), 53));
    row0[i] = noEvent(min(floor(row[i]), 40));
    column0[i] = noEvent(min(floor(column[i]), 52));
    C_q[i] = noEvent(bilinear(
      cq[integer(row0[i] - 1) + 1, integer(column0[i] - 1) + 1], cq[integer(row0[i] - 1) + 1, integer(column0[i]) + 1],
      cq[integer(row0[i]) + 1, integer(column0[i] - 1) + 1], cq[integer(row0[i]) + 1, integer(column0[i]) + 1],
      row[i] - row0[i], column[i] - column0[i]));
    C_t[i] = noEvent(bilinear(
      ct[integer(row0[i] - 1) + 1, integer(column0[i] - 1) + 1], ct[integer(row0[i] - 1) + 1, integer(column0[i]) + 1],
      ct[integer(row0[i]) + 1, integer(column0[i] - 1) + 1], ct[integer(row0[i]) + 1, integer(column0[i]) + 1],
      row[i] - row0[i], column[i] - column0[i]));
    C_m[i] = noEvent(bilinear(
      cm[integer(row0[i] - 1) + 1, integer(column0[i] - 1) + 1], cm[integer(row0[i] - 1) + 1, integer(column0[i]) + 1],
      cm[integer(row0[i]) + 1, integer(column0[i] - 1) + 1], cm[integer(row0[i]) + 1, integer(column0[i]) + 1],
      row[i] - row0[i], column[i] - column0[i]));

    force[i] = rho*pi*R^2/6*v[i]^2;
    settled[i] = v[i]*noEvent(induction((1 - icing)*C_t[i]));
    der(induced[i]) = (settled[i] - induced[i])*noEvent(max(wind, v_wake))/(wake_lag*R);
    surplus[i] = settled[i] - induced[i]*(1 + skew*(v_up*c[i] - v_left*s[i])/noEvent(max(wind, v_wake)))
      - v_blade[i];
    unsettled[i] = (1 - icing)*wake_lift*rho*R^3*omega_r*surplus[i];

    thrust[i] = (1 - icing)*force[i]*C_t[i] + unsettled[i];
    moment[i] = (1 - icing)*force[i]*R*C_m[i] + 2/3*R*unsettled[i];
    tau[i] = force[i]*R*(C_q[i] - icing*(C_q[i] + drag*((row[i] - 1)/2)^2))
      + (1 - icing)*wake_torque*wake_lift*rho*R^3*v[i]*surplus[i];
    outward[i] = thrust[i]*(lean - thrust[i]/bending);
  end for;
  tau_r = sum(tau) + imbalance*g*s[1];
  F_side = -tau*c/(torque_arm*R) - outward*s - imbalance*omega_r^2*s[1];
  F_up = -tau*s/(torque_arm*R) + outward*c + imbalance*omega_r^2*c[1];
  annotation (experiment(StopTime = 10, Interval = 0.01), Documentation(info="<html>
<p>The rotor turns clockwise as seen from upwind, and blade i is at psi = azimuth + (i - 1)*120 deg. One section stands for each
blade. Its steady loads come from <a href=\"modelica://WindFDI.Aerodynamics.BladeElementTable\">three tables</a>.</p>
<pre>
v      = cos(yaw_error)*(wind + wind_mean*sectionWind), but so that lambda &lt;= 20
lambda = (omega_r*R + (v_left*cos(psi) + v_up*sin(psi))/section)/v
v_left = wind*sin(yaw_error) - v_side        v_up = wind*sin(tilt)

thrust = (1 - icing)*(rho*pi*R^2/6*v^2*ct(lambda, beta) + dF)
moment = (1 - icing)*(rho*pi*R^3/6*v^2*cm(lambda, beta) + dF*2*R/3)
tau    = (1 - icing)*(rho*pi*R^3/6*v^2*cq(lambda, beta) + dF*wake_torque*v/omega_r)
         - icing*rho*pi*R^3/6*v^2*drag*lambda^2
</pre>
<p>The tables hold for a settled wake. The wake takes seconds to follow, so a quick change of pitch or wind overshoots by dF.
It is also skewed by a wind along the disc. A blade's own motion counts in dF too, and not in the tables: flow separates too slowly
to follow it, so it is damped even in stall.</p>
<pre>
settled = v*induction((1 - icing)*ct)
wake_lag*R/wind*der(induced) = settled - induced
dF = wake_lift*rho*R^3*omega_r*(settled - induced*(1 + skew*(v_up*cos(psi) - v_left*sin(psi))/wind) - v_blade)
</pre>
<p>An imbalance pulls the hub outwards, and its weight is part of <code>tau_r</code>. Ice has no mass here: add an imbalance for that.</p>
<pre>
tau_r  = sum(tau) + imbalance*g*sin(azimuth)
F_side = -sum(tau*cos(psi)/(torque_arm*R) + outward*sin(psi)) - imbalance*omega_r^2*sin(azimuth)
F_up   = -sum(tau*sin(psi)/(torque_arm*R) - outward*cos(psi)) + imbalance*omega_r^2*cos(azimuth)
outward = thrust*(lean - thrust/bending)
</pre>
</html>"));
end BladeRotor;
