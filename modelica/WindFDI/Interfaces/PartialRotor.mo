within WindFDI.Interfaces;
partial model PartialRotor "A three-bladed rotor"
  extends PartialComponent;
  RealInput wind(unit = "m/s", start = 10) "Wind speed at the hub, averaged over the rotor"
    annotation (Placement(transformation(extent = {{-120, 70}, {-100, 90}})));
  RealInput wind_mean(unit = "m/s", start = 10) "Slow mean wind, which scales shear and shadow"
    annotation (Placement(transformation(extent = {{-120, 38}, {-100, 58}})));
  RealInput beta1(unit = "deg", start = 0) "Pitch angle of blade 1"
    annotation (Placement(transformation(extent = {{-120, 6}, {-100, 26}})));
  RealInput beta2(unit = "deg", start = 0) "Pitch angle of blade 2"
    annotation (Placement(transformation(extent = {{-120, -26}, {-100, -6}})));
  RealInput beta3(unit = "deg", start = 0) "Pitch angle of blade 3"
    annotation (Placement(transformation(extent = {{-120, -58}, {-100, -38}})));
  RealInput omega_r(unit = "rad/s", start = 1) "Rotor speed"
    annotation (Placement(transformation(extent = {{-120, -90}, {-100, -70}})));
  RealOutput tau_r(unit = "N.m") "Aerodynamic torque"
    annotation (Placement(transformation(extent = {{100, -10}, {120, 10}})));
  annotation (Icon(graphics = {
    Ellipse(extent = {{-70, 90}, {70, -50}}, lineColor = {175, 175, 175}),
    Line(points = {{0, 20}, {0, 90}}, thickness = 1),
    Line(points = {{-61, -15}, {0, 20}, {61, -15}}, thickness = 1)}),
    Documentation(info="<html>
<p>A model that extends this gives <code>tau_r</code>. A scenario's rotor table needs its parameter <code>cq[41, 53]</code>.</p>
</html>"));
end PartialRotor;
