within WindFDI.Interfaces;
partial model PartialLinkages "The three blades' linkages, with their faults as inputs"
  input Types.Ratio seized1(start = 0) = 0 "Above 0, blade 1 stays where it is";
  input Types.AngularVelocity_degs runaway1(start = 0) = 0 "Unless 0, the rate of blade 1 towards an end stop";
  input Types.Angle_deg misaligned1(start = 0) = 0 "The angle of blade 1 less what its servo believes";
  input Types.Ratio seized2(start = 0) = 0 "Above 0, blade 2 stays where it is";
  input Types.AngularVelocity_degs runaway2(start = 0) = 0 "Unless 0, the rate of blade 2 towards an end stop";
  input Types.Angle_deg misaligned2(start = 0) = 0 "The angle of blade 2 less what its servo believes";
  input Types.Ratio seized3(start = 0) = 0 "Above 0, blade 3 stays where it is";
  input Types.AngularVelocity_degs runaway3(start = 0) = 0 "Unless 0, the rate of blade 3 towards an end stop";
  input Types.Angle_deg misaligned3(start = 0) = 0 "The angle of blade 3 less what its servo believes";
  Pitch.Linkage linkage1(seized = seized1, runaway = runaway1, misaligned = misaligned1)
    "Between actuator and blade 1"
    annotation (Placement(transformation(extent = {{-70, 100}, {-30, 140}})));
  Pitch.Linkage linkage2(seized = seized2, runaway = runaway2, misaligned = misaligned2)
    "Between actuator and blade 2"
    annotation (Placement(transformation(extent = {{-70, 0}, {-30, 40}})));
  Pitch.Linkage linkage3(seized = seized3, runaway = runaway3, misaligned = misaligned3)
    "Between actuator and blade 3"
    annotation (Placement(transformation(extent = {{-70, -100}, {-30, -60}})));
  annotation (Documentation(info="<html>
<p>A plant extends this, and passes each actuator's angle and rate through its
<a href=\"modelica://WindFDI.Pitch.Linkage\">linkage</a>. The inputs are 0 unless they are given, so a model that has the plant as a
component may leave them out, or set them by a modifier. In an FMU they are inputs like the others.</p>
</html>"));
end PartialLinkages;
