within WindFDI.Interfaces;
partial model PartialConverter "A generator with its converter and torque control"
  extends PartialComponent;
  RealInput omega_g(unit = "rad/s", start = 100) "Generator speed"
    annotation (Placement(transformation(extent = {{-120, 70}, {-100, 90}})));
  RealInput tau_g_ref(unit = "N.m", start = 0) "Generator torque reference"
    annotation (Placement(transformation(extent = {{-120, 17}, {-100, 37}})));
  RealInput torque_offset(unit = "N.m", start = 0) "Offset on the generator torque"
    annotation (Placement(transformation(extent = {{-120, -37}, {-100, -17}})));
  RealInput converter_slowdown(unit = "1", start = 0) "Share of the converter's bandwidth that is lost"
    annotation (Placement(transformation(extent = {{-120, -90}, {-100, -70}})));
  RealOutput tau_g(unit = "N.m") "Generator torque"
    annotation (Placement(transformation(extent = {{100, 70}, {120, 90}})));
  RealOutput P_g(unit = "W") "Electrical power"
    annotation (Placement(transformation(extent = {{100, -90}, {120, -70}})));
  annotation (Icon(graphics = {
    Ellipse(extent = {{-60, 60}, {60, -60}}),
    Text(extent = {{-40, 40}, {40, -40}}, textString = "G")}),
    Documentation(info="<html>
<p>A model that extends this gives <code>tau_g</code> and <code>P_g</code>. To start at trim, it needs the parameter
<code>tau_start</code>.</p>
</html>"));
end PartialConverter;
