within WindFDI.Plants;
model Aeroelastic5MW "The NREL 5 MW reference turbine with blades and a tower that bend, and their loads"
  extends Benchmark(
    redeclare replaceable WindFDI.Aerodynamics.BladeRotor rotor(
      v_blade = foreAft.v_blade, v_side = sideways.v_top, yaw_error = yaw_misalignment, imbalance = imbalance,
      icing = icing),
    pitch1(omega_n = 6.28, zeta = 0.7, omega_pressure = 3.239, zeta_pressure = 0.525,
      omega_air = 1.933, zeta_air = 1.05, omega_leak = 1.933, zeta_leak = 1.05),
    pitch2(omega_n = 6.28, zeta = 0.7, omega_pressure = 3.239, zeta_pressure = 0.525,
      omega_air = 1.933, zeta_air = 1.05, omega_leak = 1.933, zeta_leak = 1.05),
    pitch3(omega_n = 6.28, zeta = 0.7, omega_pressure = 3.239, zeta_pressure = 0.525,
      omega_air = 1.933, zeta_air = 1.05, omega_leak = 1.933, zeta_leak = 1.05),
    drivetrain(J_r = 3.8759e7, J_g = 534.116, K_dt = 8.67637e8, B_dt = 6.215e6, B_r = 0, B_g = 0, N_g = 97, eta_dt = 1,
      omega_g_start = 97),
    converter(eta_g = 0.944));
  input Types.MassMoment imbalance(start = 0) = 0 "Extra mass on blade 1 times its radius";
  input Types.Ratio icing(start = 0) = 0 "Share of the blades' lift that is lost";
  input Types.Angle_deg yaw_misalignment(start = 0) = 0 "How far the nacelle stands out of the wind";
  output Types.Angle azimuth "Angle of blade 1 from straight up, from 0 to 2 pi";
  output Types.Torque M_flap1 "Moment at the root of blade 1, out of the rotor's plane";
  output Types.Torque M_flap2 "Moment at the root of blade 2, out of the rotor's plane";
  output Types.Torque M_flap3 "Moment at the root of blade 3, out of the rotor's plane";
  output Types.Torque M_tower "Fore-aft moment at the tower's base";
  output Types.Acceleration a_fore_aft "Downwind acceleration of the tower top";
  output Types.Acceleration a_side "Acceleration of the tower top to the left, as seen from upwind";
  output Types.Angle_deg yaw_error "True wind direction less the nacelle's, anticlockwise from above";
  Structure.ForeAft foreAft(
    thrust = rotor.thrust, moment = rotor.moment, F_up = rotor.F_up, wind = wind, azimuth = rotor.azimuth,
    omega_r = omega_r)
    "The blades' flap and the tower's fore-aft mode"
    annotation (Placement(transformation(extent = {{100, 40}, {140, 80}})));
  Structure.Sideways sideways(F_side = rotor.F_side, tau_shaft = drivetrain.tau_shaft) "The tower's side mode"
    annotation (Placement(transformation(extent = {{100, -30}, {140, 10}})));
protected
  constant Types.Angle turn = 2*3.141592653589793 "One turn";
equation
  azimuth = rotor.azimuth - turn*noEvent(floor(rotor.azimuth/turn));
  M_flap1 = foreAft.M_flap[1];
  M_flap2 = foreAft.M_flap[2];
  M_flap3 = foreAft.M_flap[3];
  M_tower = foreAft.M_tower;
  a_fore_aft = foreAft.a_top;
  a_side = sideways.a_top;
  yaw_error = yaw_misalignment;
  annotation (experiment(StopTime = 10, Interval = 0.01), Documentation(info="<html>
<p>The plant of the turbine <code>instrumented-5mw</code>. It has the benchmark's slots, with a pitch servo of 1 Hz and the
reference turbine's drivetrain. Its <a href=\"modelica://WindFDI.Aerodynamics.BladeRotor\">rotor</a> loads the
<a href=\"modelica://WindFDI.Structure.ForeAft\">blades and the tower</a>, whose motion changes its wind:</p>
<pre>
rotor.thrust, rotor.moment, rotor.F_up  -&gt;  foreAft   -&gt;  rotor.v_blade
rotor.F_side, drivetrain.tau_shaft      -&gt;  sideways  -&gt;  rotor.v_side
yaw_error = yaw_misalignment
</pre>
<p>The nacelle otherwise faces the wind. The blades do not bend in the rotor's plane, and the tower does not twist.</p>
</html>"));
end Aeroelastic5MW;
