within WindFDI.Interfaces;
partial model PartialPitch "A closed-loop pitch actuator for one blade"
  extends PartialComponent;
  RealInput beta_ref(unit = "deg", start = 0) "Pitch reference"
    annotation (Placement(transformation(extent = {{-120, 70}, {-100, 90}})));
  RealInput pressure_drop(unit = "1", start = 0) "Severity of a drop in hydraulic pressure"
    annotation (Placement(transformation(extent = {{-120, 30}, {-100, 50}})));
  RealInput air_in_oil(unit = "1", start = 0) "Severity of air in the oil"
    annotation (Placement(transformation(extent = {{-120, -10}, {-100, 10}})));
  RealInput leak(unit = "1", start = 0) "Severity of a hydraulic leak"
    annotation (Placement(transformation(extent = {{-120, -50}, {-100, -30}})));
  RealInput friction(unit = "1", start = 0) "Severity of lost lubrication"
    annotation (Placement(transformation(extent = {{-120, -90}, {-100, -70}})));
  RealOutput beta(unit = "deg") "Pitch angle"
    annotation (Placement(transformation(extent = {{100, 70}, {120, 90}})));
  RealOutput beta_rate(unit = "deg/s") "Pitch rate"
    annotation (Placement(transformation(extent = {{100, -90}, {120, -70}})));
  annotation (Icon(graphics = {
    Rectangle(extent = {{-70, 30}, {30, -30}}),
    Line(points = {{-20, 30}, {-20, -30}}, thickness = 1),
    Line(points = {{-20, 0}, {80, 0}}, thickness = 1)}),
    Documentation(info="<html>
<p>A model that extends this gives <code>beta</code>, and <code>beta_rate</code> = der(beta), on which a seized blade relies.
To start at trim, it needs the parameter <code>beta_start</code>.</p>
</html>"));
end PartialPitch;
