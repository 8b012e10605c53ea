within WindFDI.Plants;
model Benchmark "The 4.8 MW benchmark turbine"
  extends WindFDI.Interfaces.PartialPlant;
  extends WindFDI.Interfaces.PartialLinkages;
  replaceable WindFDI.Aerodynamics.TableRotor rotor
    constrainedby WindFDI.Interfaces.PartialRotor "Aerodynamics"
    annotation (choicesAllMatching = true, Placement(transformation(extent = {{20, 150}, {60, 190}})));
  replaceable WindFDI.Pitch.SecondOrder pitch1
    constrainedby WindFDI.Interfaces.PartialPitch "Actuator of blade 1"
    annotation (choicesAllMatching = true, Placement(transformation(extent = {{-120, 100}, {-80, 140}})));
  replaceable WindFDI.Pitch.SecondOrder pitch2
    constrainedby WindFDI.Interfaces.PartialPitch "Actuator of blade 2"
    annotation (choicesAllMatching = true, Placement(transformation(extent = {{-120, 0}, {-80, 40}})));
  replaceable WindFDI.Pitch.SecondOrder pitch3
    constrainedby WindFDI.Interfaces.PartialPitch "Actuator of blade 3"
    annotation (choicesAllMatching = true, Placement(transformation(extent = {{-120, -100}, {-80, -60}})));
  replaceable WindFDI.Drivetrain.TwoMass drivetrain(backstop = 1)
    constrainedby WindFDI.Interfaces.PartialDrivetrain(backstop = 1) "Shafts and gearbox"
    annotation (choicesAllMatching = true, Placement(transformation(extent = {{80, -120}, {120, -80}})));
  replaceable WindFDI.Converter.FirstOrder converter
    constrainedby WindFDI.Interfaces.PartialConverter "Generator and converter"
    annotation (choicesAllMatching = true, Placement(transformation(extent = {{80, -200}, {120, -160}})));
equation
  connect(wind, rotor.wind)
    annotation (Line(points = {{-206, 200}, {10, 200}, {10, 186}, {18, 186}}));
  connect(wind_mean, rotor.wind_mean)
    annotation (Line(points = {{-206, 180}, {6, 180}, {6, 180}, {18, 180}}));
  connect(rotor.tau_r, tau_r)
    annotation (Line(points = {{62, 170}, {190, 170}, {190, 200}, {206, 200}}));
  connect(rotor.tau_r, drivetrain.tau_r)
    annotation (Line(points = {{62, 170}, {58, 170}, {58, -84}, {78, -84}}));
  connect(beta_ref1, pitch1.beta_ref)
    annotation (Line(points = {{-206, 160}, {-146, 160}, {-146, 136}, {-122, 136}}));
  connect(pressure_drop1, pitch1.pressure_drop)
    annotation (Line(points = {{-206, 140}, {-150, 140}, {-150, 128}, {-122, 128}}));
  connect(air_in_oil1, pitch1.air_in_oil)
    annotation (Line(points = {{-206, 120}, {-154, 120}, {-154, 120}, {-122, 120}}));
  connect(leak1, pitch1.leak)
    annotation (Line(points = {{-206, 100}, {-158, 100}, {-158, 112}, {-122, 112}}));
  connect(friction1, pitch1.friction)
    annotation (Line(points = {{-206, 80}, {-162, 80}, {-162, 104}, {-122, 104}}));
  connect(pitch1.beta, linkage1.beta_servo)
    annotation (Line(points = {{-78, 136}, {-72, 136}}));
  connect(pitch1.beta_rate, linkage1.beta_rate_servo)
    annotation (Line(points = {{-78, 104}, {-72, 104}}));
  connect(linkage1.beta, rotor.beta1)
    annotation (Line(points = {{-28, 136}, {10, 136}, {10, 173}, {18, 173}}));
  connect(linkage1.beta, beta1)
    annotation (Line(points = {{-28, 136}, {194, 136}, {194, 164}, {206, 164}}));
  connect(linkage1.beta_rate, beta_rate1)
    annotation (Line(points = {{-28, 104}, {190, 104}, {190, 127}, {206, 127}}));
  connect(beta_ref2, pitch2.beta_ref)
    annotation (Line(points = {{-206, 60}, {-142, 60}, {-142, 36}, {-122, 36}}));
  connect(pressure_drop2, pitch2.pressure_drop)
    annotation (Line(points = {{-206, 40}, {-146, 40}, {-146, 28}, {-122, 28}}));
  connect(air_in_oil2, pitch2.air_in_oil)
    annotation (Line(points = {{-206, 20}, {-150, 20}, {-150, 20}, {-122, 20}}));
  connect(leak2, pitch2.leak)
    annotation (Line(points = {{-206, 0}, {-154, 0}, {-154, 12}, {-122, 12}}));
  connect(friction2, pitch2.friction)
    annotation (Line(points = {{-206, -20}, {-158, -20}, {-158, 4}, {-122, 4}}));
  connect(pitch2.beta, linkage2.beta_servo)
    annotation (Line(points = {{-78, 36}, {-72, 36}}));
  connect(pitch2.beta_rate, linkage2.beta_rate_servo)
    annotation (Line(points = {{-78, 4}, {-72, 4}}));
  connect(linkage2.beta, rotor.beta2)
    annotation (Line(points = {{-28, 36}, {-22, 36}, {-22, 167}, {18, 167}}));
  connect(linkage2.beta, beta2)
    annotation (Line(points = {{-28, 36}, {198, 36}, {198, 91}, {206, 91}}));
  connect(linkage2.beta_rate, beta_rate2)
    annotation (Line(points = {{-28, 4}, {194, 4}, {194, 55}, {206, 55}}));
  connect(beta_ref3, pitch3.beta_ref)
    annotation (Line(points = {{-206, -40}, {-138, -40}, {-138, -64}, {-122, -64}}));
  connect(pressure_drop3, pitch3.pressure_drop)
    annotation (Line(points = {{-206, -60}, {-142, -60}, {-142, -72}, {-122, -72}}));
  connect(air_in_oil3, pitch3.air_in_oil)
    annotation (Line(points = {{-206, -80}, {-146, -80}, {-146, -80}, {-122, -80}}));
  connect(leak3, pitch3.leak)
    annotation (Line(points = {{-206, -100}, {-150, -100}, {-150, -88}, {-122, -88}}));
  connect(friction3, pitch3.friction)
    annotation (Line(points = {{-206, -120}, {-154, -120}, {-154, -96}, {-122, -96}}));
  connect(pitch3.beta, linkage3.beta_servo)
    annotation (Line(points = {{-78, -64}, {-72, -64}}));
  connect(pitch3.beta_rate, linkage3.beta_rate_servo)
    annotation (Line(points = {{-78, -96}, {-72, -96}}));
  connect(linkage3.beta, rotor.beta3)
    annotation (Line(points = {{-28, -64}, {-18, -64}, {-18, 160}, {18, 160}}));
  connect(linkage3.beta, beta3)
    annotation (Line(points = {{-28, -64}, {166, -64}, {166, 18}, {206, 18}}));
  connect(linkage3.beta_rate, beta_rate3)
    annotation (Line(points = {{-28, -96}, {198, -96}, {198, -18}, {206, -18}}));
  connect(efficiency_loss, drivetrain.efficiency_loss)
    annotation (Line(points = {{-206, -140}, {66, -140}, {66, -116}, {78, -116}}));
  connect(drivetrain.omega_r, rotor.omega_r)
    annotation (Line(points = {{122, -84}, {130, -84}, {130, 37}, {10, 37}, {10, 154}, {18, 154}}));
  connect(drivetrain.omega_g, converter.omega_g)
    annotation (Line(points = {{122, -100}, {132, -100}, {132, -128}, {68, -128}, {68, -164}, {78, -164}}));
  connect(drivetrain.omega_r, omega_r)
    annotation (Line(points = {{122, -84}, {182, -84}, {182, -55}, {206, -55}}));
  connect(drivetrain.omega_g, omega_g)
    annotation (Line(points = {{122, -100}, {178, -100}, {178, -91}, {206, -91}}));
  connect(drivetrain.twist, twist)
    annotation (Line(points = {{122, -116}, {174, -116}, {174, -127}, {206, -127}}));
  connect(tau_g_ref, converter.tau_g_ref)
    annotation (Line(points = {{-206, -160}, {42, -160}, {42, -175}, {78, -175}}));
  connect(torque_offset, converter.torque_offset)
    annotation (Line(points = {{-206, -180}, {38, -180}, {38, -185}, {78, -185}}));
  connect(converter_slowdown, converter.converter_slowdown)
    annotation (Line(points = {{-206, -200}, {70, -200}, {70, -196}, {78, -196}}));
  connect(converter.tau_g, drivetrain.tau_g)
    annotation (Line(points = {{122, -164}, {130, -164}, {130, -130}, {70, -130}, {70, -100}, {78, -100}}));
  connect(converter.tau_g, tau_g)
    annotation (Line(points = {{122, -164}, {190, -164}, {190, -164}, {206, -164}}));
  connect(converter.P_g, P_g)
    annotation (Line(points = {{122, -196}, {186, -196}, {186, -200}, {206, -200}}));
  annotation (experiment(StopTime = 10, Interval = 0.01), Documentation(info="<html>
<p>The turbine of Odgaard, Stoustrup and Kinnaert (2013), without its sensors and controller. Each slot takes any model that
extends its base class, and has its own equations. The plant joins them:</p>
<pre>
beta_i           = linkage_i(pitch_i(beta_ref_i))
tau_r            = rotor(wind, wind_mean, beta_1, beta_2, beta_3, omega_r)
omega_r, omega_g = drivetrain(tau_r, tau_g)
tau_g, P_g       = converter(tau_g_ref, omega_g)
</pre>
<p>It starts with the rotor at 1 rad/s, the generator at 100 rad/s and every other state at 0. The drivetrain has a
<a href=\"modelica://WindFDI.Drivetrain.forwards\">backstop</a>.
<a href=\"modelica://WindFDI.Examples.ClosedLoop\">Examples.ClosedLoop</a> simulates it.</p>
</html>"));
end Benchmark;
