within WindFDI.Pitch;
model SecondOrder "Hydraulic pitch servo as a second-order lag, without rate or position limits"
  extends WindFDI.Interfaces.PartialPitch(beta(start = beta_start, fixed = true), beta_rate(start = 0, fixed = true));
  parameter Types.AngularFrequency omega_n(min = 0) = 11.11 "Natural frequency";
  parameter Types.Ratio zeta(min = 0) = 0.6 "Damping ratio";
  parameter Types.AngularFrequency omega_pressure(min = 0) = 5.73 "Natural frequency at pressure_drop = 1";
  parameter Types.Ratio zeta_pressure(min = 0) = 0.45 "Damping ratio at pressure_drop = 1";
  parameter Types.AngularFrequency omega_air(min = 0) = 3.42 "Natural frequency at air_in_oil = 1";
  parameter Types.Ratio zeta_air(min = 0) = 0.9 "Damping ratio at air_in_oil = 1";
  parameter Types.AngularFrequency omega_leak(min = 0) = 3.42 "Natural frequency at leak = 1";
  parameter Types.Ratio zeta_leak(min = 0) = 0.9 "Damping ratio at leak = 1";
  parameter Types.Angle_deg beta_start = 0 "Initial pitch angle";
protected
  Types.AngularFrequency w "Natural frequency under pressure drop and air";
  Types.Ratio z "Damping ratio under pressure drop and air";
  Types.RateSquared stiffness "Coefficient of the angle error";
  Types.Rate damping "Coefficient of the rate";
equation
  // Each fault is a factor that is 1 when healthy, so overlapping faults leave the servo stable.
  w = omega_n*(1 + pressure_drop*(omega_pressure/omega_n - 1))*(1 + air_in_oil*(omega_air/omega_n - 1));
  z = zeta*(1 + pressure_drop*(zeta_pressure/zeta - 1))*(1 + air_in_oil*(zeta_air/zeta - 1));
  stiffness = w^2*(1 + leak*((omega_leak/omega_n)^2 - 1));
  damping = 2*z*w*(1 + leak*(zeta_leak*omega_leak/(zeta*omega_n) - 1))*(1 + friction);

  der(beta) = beta_rate;
  der(beta_rate) = stiffness*(beta_ref - beta) - damping*beta_rate;
  annotation (experiment(StopTime = 2, Interval = 0.01), Documentation(info="<html>
<pre>
beta'' = w^2*(beta_ref - beta) - 2*z*w*beta'
</pre>
<p>Healthy, w = omega_n and z = zeta. At a severity of 1 they are the fault's own parameters. In between:</p>
<pre>
pressure_drop, air_in_oil:  w and z are linear in the severity
leak:                       w^2 and 2*z*w are linear in it
friction:                   z = zeta*(1 + friction)
</pre>
<p>Overlapping faults multiply. Angle and rate stay continuous at an abrupt fault.
<a href=\"modelica://WindFDI.Examples.PitchFaults\">Examples.PitchFaults</a> simulates it.</p>
</html>"));
end SecondOrder;
