within WindFDI.Examples;
model MisalignedBlade "The 5 MW rotor on its tower at rated speed, with a blade that turns 2 deg too far"
  parameter Types.Velocity wind = 16 "Steady wind";
  parameter Types.AngularVelocity omega_r = 1.267 "Rotor speed, which is held";
  parameter Types.Angle_deg beta = 11.2 "Pitch that gives rated power in that wind";
  parameter Types.Angle_deg misaligned = 2 "How far blade 1 turns";
  parameter Types.Time fault_start = 20 "When it starts to, which takes a second";
  Aerodynamics.BladeRotor rotor(
    wind = wind, wind_mean = wind, omega_r = omega_r,
    beta1 = beta + misaligned*noEvent(min(max(time - fault_start, 0), 1)), beta2 = beta, beta3 = beta,
    v_blade = foreAft.v_blade, v_side = sideways.v_top, yaw_error = 0, imbalance = 0, icing = 0)
    "Aerodynamics"
    annotation (Placement(transformation(extent = {{-80, -20}, {-40, 20}})));
  Structure.ForeAft foreAft(
    thrust = rotor.thrust, moment = rotor.moment, F_up = rotor.F_up, wind = wind, azimuth = rotor.azimuth,
    omega_r = omega_r)
    "The blades' flap and the tower's fore-aft mode"
    annotation (Placement(transformation(extent = {{20, 20}, {60, 60}})));
  Structure.Sideways sideways(F_side = rotor.F_side, tau_shaft = rotor.tau_r) "The tower's side mode"
    annotation (Placement(transformation(extent = {{20, -60}, {60, -20}})));
  annotation (
    experiment(StopTime = 80, Interval = 0.01, Tolerance = 1e-8),
    Documentation(info="<html>
<p>Plot <code>foreAft.M_flap</code> to see the mean moment of blade 1 fall by 1.6 MN.m, and <code>foreAft.a_top</code> to see the tower
start to nod once in a turn.</p>
</html>"));
end MisalignedBlade;
