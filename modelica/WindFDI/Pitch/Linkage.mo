within WindFDI.Pitch;
model Linkage "What lies between an actuator and its blade, which can seize, run away or be misaligned"
  extends WindFDI.Interfaces.PartialComponent;
  Interfaces.RealInput beta_servo(unit = "deg", start = 0) "Angle of the actuator"
    annotation (Placement(transformation(extent = {{-120, 70}, {-100, 90}})));
  Interfaces.RealInput beta_rate_servo(unit = "deg/s", start = 0) "Rate of the actuator"
    annotation (Placement(transformation(extent = {{-120, -90}, {-100, -70}})));
  input Types.Ratio seized(start = 0) = 0 "Above 0, the blade stays where it is";
  input Types.AngularVelocity_degs runaway(start = 0) = 0 "Unless 0, the blade's rate towards an end stop";
  input Types.Angle_deg misaligned(start = 0) = 0 "The blade's angle less what its servo believes";
  Interfaces.RealOutput beta(unit = "deg") "True pitch angle"
    annotation (Placement(transformation(extent = {{100, 70}, {120, 90}})));
  Interfaces.RealOutput beta_rate(unit = "deg/s") "True pitch rate"
    annotation (Placement(transformation(extent = {{100, -90}, {120, -70}})));
  parameter Types.Angle_deg beta_min = -2 "Lower end stop of a runaway";
  parameter Types.Angle_deg beta_max = 90 "Upper end stop of a runaway";
  parameter Types.AngularVelocity_degs rate_return(min = 0) = 25 "Rate at which a freed blade rejoins its actuator";
  Types.Angle_deg slip(start = 0, fixed = true) "How far a seizure or a runaway has taken the blade from its actuator";
protected
  constant Types.Rate k = 50 "The blade closes on a stop or its actuator in the last 20 ms, which steps of 10 ms follow";
  Types.Ratio held "1 while the blade ignores its actuator, and otherwise 0";
  Types.AngularVelocity_degs forced "The blade's rate then";
  Types.AngularVelocity_degs rejoining "The rate of the slip otherwise";
  Types.AngularVelocity_degs slip_rate "The blade's rate less the actuator's";
equation
  held = noEvent(if max(seized, abs(runaway)) > 0 then 1 else 0);
  forced = noEvent(if seized > 0 then 0
    else min(max(runaway, min(k*(beta_min - beta), 0)), max(k*(beta_max - beta), 0)));
  // The slip is taken as a difference of angles, so that it ends at their rounding error, not in slow subnormal numbers.
  rejoining = noEvent(min(max(k*(beta_servo - (beta_servo + slip)), -rate_return), rate_return));
  // The first condition spares a healthy blade all of that.
  slip_rate = noEvent(if abs(slip) > -held then if held > 0 then forced - beta_rate_servo else rejoining else 0);
  der(slip) = slip_rate;
  beta = beta_servo + slip + misaligned;
  beta_rate = beta_rate_servo + slip_rate;
  annotation (
    experiment(StopTime = 2, Interval = 0.01),
    Icon(graphics = {Line(points = {{-80, 0}, {-20, 0}, {20, 30}, {80, 30}}, thickness = 1)}),
    Documentation(info="<html>
<p>It follows any actuator, so these three faults need nothing of an actuator but its true angle and rate.</p>
<pre>
beta      = beta_servo + slip + misaligned
beta_rate = beta_rate_servo + der(slip)

seized:   beta_rate = 0
runaway:  beta_rate = runaway, until beta is at beta_min or beta_max
neither:  der(slip) = -k*slip, within &plusmn;rate_return
</pre>
<p>A seizure holds a runaway. The actuator goes on following its reference, and the blade rejoins it when the fault ends.
A change of <code>misaligned</code> moves the blade at once. The end stops act on a runaway alone.</p>
</html>"));
end Linkage;
