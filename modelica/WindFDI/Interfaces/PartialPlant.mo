within WindFDI.Interfaces;
partial model PartialPlant "The ports of a plant FMU"
  extends PartialComponent;
  RealInput wind(unit = "m/s", start = 10) "Wind speed at the hub, averaged over the rotor"
    annotation (Placement(transformation(extent = {{-212, 194}, {-200, 206}}),
      iconTransformation(extent = {{-108, 86}, {-100, 94}})));
  RealInput wind_mean(unit = "m/s", start = 10) "Slow mean wind, which scales shear and shadow"
    annotation (Placement(transformation(extent = {{-212, 174}, {-200, 186}}),
      iconTransformation(extent = {{-108, 77}, {-100, 85}})));
  RealInput beta_ref1(unit = "deg", start = 0) "Pitch reference of blade 1"
    annotation (Placement(transformation(extent = {{-212, 154}, {-200, 166}}),
      iconTransformation(extent = {{-108, 68}, {-100, 76}})));
  RealInput pressure_drop1(unit = "1", start = 0) "Severity of a drop in hydraulic pressure, blade 1"
    annotation (Placement(transformation(extent = {{-212, 134}, {-200, 146}}),
      iconTransformation(extent = {{-108, 59}, {-100, 67}})));
  RealInput air_in_oil1(unit = "1", start = 0) "Severity of air in the oil, blade 1"
    annotation (Placement(transformation(extent = {{-212, 114}, {-200, 126}}),
      iconTransformation(extent = {{-108, 50}, {-100, 58}})));
  RealInput leak1(unit = "1", start = 0) "Severity of a hydraulic leak, blade 1"
    annotation (Placement(transformation(extent = {{-212, 94}, {-200, 106}}),
      iconTransformation(extent = {{-108, 41}, {-100, 49}})));
  RealInput friction1(unit = "1", start = 0) "Severity of lost lubrication, blade 1"
    annotation (Placement(transformation(extent = {{-212, 74}, {-200, 86}}),
      iconTransformation(extent = {{-108, 32}, {-100, 40}})));
  RealInput beta_ref2(unit = "deg", start = 0) "Pitch reference of blade 2"
    annotation (Placement(transformation(extent = {{-212, 54}, {-200, 66}}),
      iconTransformation(extent = {{-108, 23}, {-100, 31}})));
  RealInput pressure_drop2(unit = "1", start = 0) "Severity of a drop in hydraulic pressure, blade 2"
    annotation (Placement(transformation(extent = {{-212, 34}, {-200, 46}}),
      iconTransformation(extent = {{-108, 14}, {-100, 22}})));
  RealInput air_in_oil2(unit = "1", start = 0) "Severity of air in the oil, blade 2"
    annotation (Placement(transformation(extent = {{-212, 14}, {-200, 26}}),
      iconTransformation(extent = {{-108, 5}, {-100, 13}})));
  RealInput leak2(unit = "1", start = 0) "Severity of a hydraulic leak, blade 2"
    annotation (Placement(transformation(extent = {{-212, -6}, {-200, 6}}),
      iconTransformation(extent = {{-108, -4}, {-100, 4}})));
  RealInput friction2(unit = "1", start = 0) "Severity of lost lubrication, blade 2"
    annotation (Placement(transformation(extent = {{-212, -26}, {-200, -14}}),
      iconTransformation(extent = {{-108, -13}, {-100, -5}})));
  RealInput beta_ref3(unit = "deg", start = 0) "Pitch reference of blade 3"
    annotation (Placement(transformation(extent = {{-212, -46}, {-200, -34}}),
      iconTransformation(extent = {{-108, -22}, {-100, -14}})));
  RealInput pressure_drop3(unit = "1", start = 0) "Severity of a drop in hydraulic pressure, blade 3"
    annotation (Placement(transformation(extent = {{-212, -66}, {-200, -54}}),
      iconTransformation(extent = {{-108, -31}, {-100, -23}})));
  RealInput air_in_oil3(unit = "1", start = 0) "Severity of air in the oil, blade 3"
    annotation (Placement(transformation(extent = {{-212, -86}, {-200, -74}}),
      iconTransformation(extent = {{-108, -40}, {-100, -32}})));
  RealInput leak3(unit = "1", start = 0) "Severity of a hydraulic leak, blade 3"
    annotation (Placement(transformation(extent = {{-212, -106}, {-200, -94}}),
      iconTransformation(extent = {{-108, -49}, {-100, -41}})));
  RealInput friction3(unit = "1", start = 0) "Severity of lost lubrication, blade 3"
    annotation (Placement(transformation(extent = {{-212, -126}, {-200, -114}}),
      iconTransformation(extent = {{-108, -58}, {-100, -50}})));
  RealInput efficiency_loss(unit = "1", start = 0) "Drop in drivetrain efficiency"
    annotation (Placement(transformation(extent = {{-212, -146}, {-200, -134}}),
      iconTransformation(extent = {{-108, -67}, {-100, -59}})));
  RealInput tau_g_ref(unit = "N.m", start = 0) "Generator torque reference"
    annotation (Placement(transformation(extent = {{-212, -166}, {-200, -154}}),
      iconTransformation(extent = {{-108, -76}, {-100, -68}})));
  RealInput torque_offset(unit = "N.m", start = 0) "Offset on the generator torque"
    annotation (Placement(transformation(extent = {{-212, -186}, {-200, -174}}),
      iconTransformation(extent = {{-108, -85}, {-100, -77}})));
  RealInput converter_slowdown(unit = "1", start = 0) "Share of the converter's bandwidth that is lost"
    annotation (Placement(transformation(extent = {{-212, -206}, {-200, -194}}),
      iconTransformation(extent = {{-108, -94}, {-100, -86}})));
  RealOutput tau_r(unit = "N.m") "Aerodynamic torque"
    annotation (Placement(transformation(extent = {{200, 194}, {212, 206}}),
      iconTransformation(extent = {{100, 86}, {108, 94}})));
  RealOutput beta1(unit = "deg") "Pitch angle of blade 1"
    annotation (Placement(transformation(extent = {{200, 158}, {212, 170}}),
      iconTransformation(extent = {{100, 70}, {108, 78}})));
  RealOutput beta_rate1(unit = "deg/s") "Pitch rate of blade 1"
    annotation (Placement(transformation(extent = {{200, 121}, {212, 133}}),
      iconTransformation(extent = {{100, 53}, {108, 61}})));
  RealOutput beta2(unit = "deg") "Pitch angle of blade 2"
    annotation (Placement(transformation(extent = {{200, 85}, {212, 97}}),
      iconTransformation(extent = {{100, 37}, {108, 45}})));
  RealOutput beta_rate2(unit = "deg/s") "Pitch rate of blade 2"
    annotation (Placement(transformation(extent = {{200, 49}, {212, 61}}),
      iconTransformation(extent = {{100, 21}, {108, 29}})));
  RealOutput beta3(unit = "deg") "Pitch angle of blade 3"
    annotation (Placement(transformation(extent = {{200, 12}, {212, 24}}),
      iconTransformation(extent = {{100, 4}, {108, 12}})));
  RealOutput beta_rate3(unit = "deg/s") "Pitch rate of blade 3"
    annotation (Placement(transformation(extent = {{200, -24}, {212, -12}}),
      iconTransformation(extent = {{100, -12}, {108, -4}})));
  RealOutput omega_r(unit = "rad/s") "Rotor speed"
    annotation (Placement(transformation(extent = {{200, -61}, {212, -49}}),
      iconTransformation(extent = {{100, -29}, {108, -21}})));
  RealOutput omega_g(unit = "rad/s") "Generator speed"
    annotation (Placement(transformation(extent = {{200, -97}, {212, -85}}),
      iconTransformation(extent = {{100, -45}, {108, -37}})));
  RealOutput twist(unit = "rad") "Torsion angle of the shaft"
    annotation (Placement(transformation(extent = {{200, -133}, {212, -121}}),
      iconTransformation(extent = {{100, -61}, {108, -53}})));
  RealOutput tau_g(unit = "N.m") "Generator torque"
    annotation (Placement(transformation(extent = {{200, -170}, {212, -158}}),
      iconTransformation(extent = {{100, -78}, {108, -70}})));
  RealOutput P_g(unit = "W") "Electrical power"
    annotation (Placement(transformation(extent = {{200, -206}, {212, -194}}),
      iconTransformation(extent = {{100, -94}, {108, -86}})));
  annotation (
    Diagram(coordinateSystem(extent = {{-200, -220}, {200, 220}})),
    Icon(graphics = {
    Line(points = {{0, 20}, {0, -90}}, color = {128, 128, 128}, thickness = 2),
    Line(points = {{0, 20}, {0, 90}}, thickness = 1),
    Line(points = {{-61, -15}, {0, 20}, {61, -15}}, thickness = 1)}),
    Documentation(info="<html>
<p>A model that extends this gives an equation for each output. Every fault input is 0 when healthy. For seized, runaway and
misaligned blades, also extend <a href=\"modelica://WindFDI.Interfaces.PartialLinkages\">PartialLinkages</a>.</p>
</html>"));
end PartialPlant;
