within WindFDI.Interfaces;
partial model PartialDrivetrain "The shafts between rotor and generator"
  extends PartialComponent;
  RealInput tau_r(unit = "N.m", start = 0) "Aerodynamic torque"
    annotation (Placement(transformation(extent = {{-120, 70}, {-100, 90}})));
  RealInput tau_g(unit = "N.m", start = 0) "Generator torque"
    annotation (Placement(transformation(extent = {{-120, -10}, {-100, 10}})));
  RealInput efficiency_loss(unit = "1", start = 0) "Drop in drivetrain efficiency"
    annotation (Placement(transformation(extent = {{-120, -90}, {-100, -70}})));
  RealOutput omega_r(unit = "rad/s") "Rotor speed"
    annotation (Placement(transformation(extent = {{100, 70}, {120, 90}})));
  RealOutput omega_g(unit = "rad/s") "Generator speed"
    annotation (Placement(transformation(extent = {{100, -10}, {120, 10}})));
  RealOutput twist(unit = "rad") "Torsion angle of the shaft"
    annotation (Placement(transformation(extent = {{100, -90}, {120, -70}})));
  parameter Types.Ratio backstop = 0 "Above 0, the shafts are kept from turning backwards";
  annotation (Icon(graphics = {
    Rectangle(extent = {{-80, 60}, {-45, -60}}, fillColor = {192, 192, 192}, fillPattern = FillPattern.Solid),
    Rectangle(extent = {{45, 30}, {80, -30}}, fillColor = {192, 192, 192}, fillPattern = FillPattern.Solid),
    Line(points = {{-45, 0}, {-30, 0}, {-20, 20}, {0, -20}, {20, 20}, {30, 0}, {45, 0}})}),
    Documentation(info="<html>
<p>A model that extends this gives both speeds and the twist. To start at trim, it needs the parameters <code>omega_r_start</code>,
<code>omega_g_start</code> and <code>twist_start</code>. The plants set <code>backstop</code>; to obey it, pass each net torque through
<a href=\"modelica://WindFDI.Drivetrain.forwards\">Drivetrain.forwards</a>.</p>
</html>"));
end PartialDrivetrain;
