within WindFDI.Aerodynamics;
model TableRotor "Rigid rotor with a torque coefficient table for each blade, wind shear and tower shadow"
  extends WindFDI.Interfaces.PartialRotor;
  parameter Real R(unit = "m", min = 0) = 57.5 "Rotor radius";
  parameter Real rho(unit = "kg/m3", min = 0) = 1.225 "Air density";
  parameter Real H(unit = "m", min = 0) = 81 "Hub height";
  parameter Real alpha(unit = "1") = 0.1 "Shear exponent; 0 turns shear off";
  parameter Real r0(unit = "m", min = 0) = 1.5 "Hub radius";
  parameter Real a(unit = "m", min = 0) = 2.2 "Tower radius; 0 turns the shadow off";
  parameter Real k(unit = "m", min = 0) = 4.7 "Distance from the tower's axis to the rotor plane";
  parameter Real cq[41, 53](each unit = "1") = BenchmarkTable.cq
    "Torque coefficient by tip-speed ratio (0:0.5:20) and pitch (-5:1:35, 40:5:95 deg)";
  Real azimuth(unit = "rad", start = 0, fixed = true) "Angle of blade 1 from straight up";
  Real v_top(unit = "m/s") = 0 "Downwind speed of the hub, which a model of the tower may give";
  Real v[3](each unit = "m/s") "Equivalent wind on each blade";
  Real lambda[3](each unit = "1") "Tip-speed ratio of each blade";
  Real tau[3](each unit = "N.m") "Torque of each blade";
protected
  constant Real pi(unit = "1") = 3.141592653589793 "Half a turn";
  constant Real v_min(unit = "m/s") = 0.01 "Floor that keeps the tip-speed ratio finite in a calm";
  Real beta[3](each unit = "deg") = {beta1, beta2, beta3} "Pitch angle of each blade";
  Real c[3](each unit = "1") "Cosine of each blade's azimuth";
equation
  der(azimuth) = omega_r;
  for i in 1:3 loop
    // cos(azimuth + 2*pi/3*(i - 1)), expanded so that the blades share one sine and cosine
    c[i] = cos(azimuth)*cos(2*pi/3*(i - 1)) - sin(azimuth)*sin(2*pi/3*(i - 1));
    v[i] = noEvent(max(wind - v_top
      + wind_mean*(windShear(c[i], R, H, alpha) + towerShadow(c[i], R, H, alpha, r0, a, k)), v_min));
    lambda[i] = omega_r*R/v[i];
    tau[i] = rho*pi*R^3/6*v[i]^2*interpolate(cq, 1 + 2*lambda[i], noEvent(min(beta[i] + 6, 0.2*beta[i] + 34)));
  end for;
  tau_r = sum(tau);
  annotation (experiment(StopTime = 10, Interval = 0.01));
end TableRotor;
