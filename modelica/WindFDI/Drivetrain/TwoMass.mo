within WindFDI.Drivetrain;
model TwoMass "Rotor and generator inertias joined by a flexible shaft and a gearbox"
  extends WindFDI.Interfaces.PartialDrivetrain(
    omega_r(start = omega_r_start, fixed = true),
    omega_g(start = omega_g_start, fixed = true),
    twist(start = twist_start, fixed = true));
  parameter Real J_r(unit = "kg.m2", min = 0) = 55e6 "Inertia of the low-speed side";
  parameter Real J_g(unit = "kg.m2", min = 0) = 390 "Inertia of the high-speed side";
  parameter Real K_dt(unit = "N.m/rad", min = 0) = 2.7e9 "Torsional stiffness";
  parameter Real B_dt(unit = "N.m.s/rad", min = 0) = 775.49 "Torsional damping";
  parameter Real B_r(unit = "N.m.s/rad", min = 0) = 7.11 "Viscous friction of the low-speed shaft";
  parameter Real B_g(unit = "N.m.s/rad", min = 0) = 45.6 "Viscous friction of the high-speed shaft";
  parameter Real N_g(unit = "1", min = 0) = 95 "Gear ratio";
  parameter Real eta_dt(unit = "1", min = 0, max = 1) = 0.97 "Efficiency when healthy";
  parameter Real omega_r_start(unit = "rad/s") = 1 "Initial rotor speed";
  parameter Real omega_g_start(unit = "rad/s") = 100 "Initial generator speed";
  parameter Real twist_start(unit = "rad") = 0 "Initial torsion angle";
  Real tau_shaft(unit = "N.m") "Torque in the low-speed shaft";
equation
  der(twist) = omega_r - omega_g/N_g;
  tau_shaft = K_dt*twist + B_dt*(omega_r - omega_g/N_g);
  J_r*der(omega_r) = tau_r - tau_shaft - B_r*omega_r;
  J_g*der(omega_g) = (eta_dt - efficiency_loss)/N_g*tau_shaft - B_g*omega_g - tau_g;
  annotation (experiment(StopTime = 10, Interval = 0.01));
end TwoMass;
