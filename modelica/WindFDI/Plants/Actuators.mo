within WindFDI.Plants;
model Actuators "The pitch actuators and the converter, for a simulator such as OpenFAST that has the rest"
  extends WindFDI.Interfaces.PartialComponent;
  extends WindFDI.Interfaces.PartialLinkages;
  Interfaces.RealInput generator_speed(unit = "rad/s", start = 100) "Generator speed";
  Interfaces.RealInput beta_ref1(unit = "deg", start = 0) "Pitch reference of blade 1";
  Interfaces.RealInput pressure_drop1(unit = "1", start = 0) "Severity of a drop in hydraulic pressure, blade 1";
  Interfaces.RealInput air_in_oil1(unit = "1", start = 0) "Severity of air in the oil, blade 1";
  Interfaces.RealInput leak1(unit = "1", start = 0) "Severity of a hydraulic leak, blade 1";
  Interfaces.RealInput friction1(unit = "1", start = 0) "Severity of lost lubrication, blade 1";
  Interfaces.RealInput beta_ref2(unit = "deg", start = 0) "Pitch reference of blade 2";
  Interfaces.RealInput pressure_drop2(unit = "1", start = 0) "Severity of a drop in hydraulic pressure, blade 2";
  Interfaces.RealInput air_in_oil2(unit = "1", start = 0) "Severity of air in the oil, blade 2";
  Interfaces.RealInput leak2(unit = "1", start = 0) "Severity of a hydraulic leak, blade 2";
  Interfaces.RealInput friction2(unit = "1", start = 0) "Severity of lost lubrication, blade 2";
  Interfaces.RealInput beta_ref3(unit = "deg", start = 0) "Pitch reference of blade 3";
  Interfaces.RealInput pressure_drop3(unit = "1", start = 0) "Severity of a drop in hydraulic pressure, blade 3";
  Interfaces.RealInput air_in_oil3(unit = "1", start = 0) "Severity of air in the oil, blade 3";
  Interfaces.RealInput leak3(unit = "1", start = 0) "Severity of a hydraulic leak, blade 3";
  Interfaces.RealInput friction3(unit = "1", start = 0) "Severity of lost lubrication, blade 3";
  Interfaces.RealInput tau_g_ref(unit = "N.m", start = 0) "Generator torque reference";
  Interfaces.RealInput torque_offset(unit = "N.m", start = 0) "Offset on the generator torque";
  Interfaces.RealInput converter_slowdown(unit = "1", start = 0) "Share of the converter's bandwidth that is lost";
  Interfaces.RealOutput beta1(unit = "deg") "Pitch angle of blade 1";
  Interfaces.RealOutput beta_rate1(unit = "deg/s") "Pitch rate of blade 1";
  Interfaces.RealOutput beta2(unit = "deg") "Pitch angle of blade 2";
  Interfaces.RealOutput beta_rate2(unit = "deg/s") "Pitch rate of blade 2";
  Interfaces.RealOutput beta3(unit = "deg") "Pitch angle of blade 3";
  Interfaces.RealOutput beta_rate3(unit = "deg/s") "Pitch rate of blade 3";
  Interfaces.RealOutput tau_g(unit = "N.m") "Generator torque";
  Interfaces.RealOutput P_g(unit = "W") "Electrical power";
  Pitch.SecondOrder pitch1(
    beta_ref = beta_ref1, pressure_drop = pressure_drop1, air_in_oil = air_in_oil1, leak = leak1, friction = friction1)
    "Actuator of blade 1";
  Pitch.SecondOrder pitch2(
    beta_ref = beta_ref2, pressure_drop = pressure_drop2, air_in_oil = air_in_oil2, leak = leak2, friction = friction2)
    "Actuator of blade 2";
  Pitch.SecondOrder pitch3(
    beta_ref = beta_ref3, pressure_drop = pressure_drop3, air_in_oil = air_in_oil3, leak = leak3, friction = friction3)
    "Actuator of blade 3";
  Converter.FirstOrder converter(
    omega_g = generator_speed, tau_g_ref = tau_g_ref,
    torque_offset = torque_offset, converter_slowdown = converter_slowdown)
    "Generator and converter";
equation
  connect(pitch1.beta, linkage1.beta_servo);
  connect(pitch1.beta_rate, linkage1.beta_rate_servo);
  beta1 = linkage1.beta;
  beta_rate1 = linkage1.beta_rate;
  connect(pitch2.beta, linkage2.beta_servo);
  connect(pitch2.beta_rate, linkage2.beta_rate_servo);
  beta2 = linkage2.beta;
  beta_rate2 = linkage2.beta_rate;
  connect(pitch3.beta, linkage3.beta_servo);
  connect(pitch3.beta_rate, linkage3.beta_rate_servo);
  beta3 = linkage3.beta;
  beta_rate3 = linkage3.beta_rate;
  tau_g = converter.tau_g;
  P_g = converter.P_g;
  annotation (experiment(StopTime = 2, Interval = 0.01), Documentation(info="<html>
<p>The <a href=\"modelica://WindFDI.Plants.Benchmark\">benchmark plant</a> without its rotor and drivetrain, and with the same faults
on what is left. The other simulator takes the angles and the torque, and gives the speed.</p>
<pre>
beta_i     = linkage_i(pitch_i(beta_ref_i))
tau_g, P_g = converter(tau_g_ref, generator_speed)
</pre>
</html>"));
end Actuators;
