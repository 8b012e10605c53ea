within WindFDI.Drivetrain;
model ThreeMass "Rotor, gearbox and generator inertias joined by two flexible shafts"
  // Together the shafts are as stiff as that of TwoMass, and the gearbox and the generator as heavy as its generator.
  extends WindFDI.Interfaces.PartialDrivetrain(
    omega_r(start = omega_r_start, fixed = true),
    omega_g(start = omega_g_start, fixed = true));
  parameter Real J_r(unit = "kg.m2", min = 0) = 55e6 "Inertia of the rotor";
  parameter Real J_gear(unit = "kg.m2", min = 0) = 40 "Inertia of the gearbox, on the high-speed side";
  parameter Real J_g(unit = "kg.m2", min = 0) = 350 "Inertia of the generator";
  parameter Real K_low(unit = "N.m/rad", min = 0) = 3e9 "Stiffness of the low-speed shaft";
  parameter Real B_low(unit = "N.m.s/rad", min = 0) = 2e6 "Damping of the low-speed shaft";
  parameter Real K_high(unit = "N.m/rad", min = 0) = 2.9e6 "Stiffness of the high-speed shaft and its coupling";
  parameter Real B_high(unit = "N.m.s/rad", min = 0) = 1e3 "Damping of the high-speed shaft and its coupling";
  parameter Real B_r(unit = "N.m.s/rad", min = 0) = 7.11 "Viscous friction of the rotor";
  parameter Real B_g(unit = "N.m.s/rad", min = 0) = 45.6 "Viscous friction of the generator";
  parameter Real N_g(unit = "1", min = 0) = 95 "Gear ratio";
  parameter Real eta_dt(unit = "1", min = 0, max = 1) = 0.97 "Efficiency of the gearbox when healthy";
  parameter Real omega_r_start(unit = "rad/s") = 1 "Initial rotor speed";
  parameter Real omega_g_start(unit = "rad/s") = 100 "Initial generator speed";
  parameter Real twist_start(unit = "rad") = 0 "Initial torsion angle of both shafts, shared as in steady state";
  Real omega_gear(unit = "rad/s", start = omega_g_start, fixed = true) "Speed of the gearbox's output";
  Real twist_low(unit = "rad", start = share_low*twist_start, fixed = true, nominal = 1e-3)
    "Torsion angle of the low-speed shaft";
  Real twist_high(unit = "rad", start = N_g*(1 - share_low)*twist_start, fixed = true, nominal = 1e-2)
    "Torsion angle of the high-speed shaft";
  Real tau_low(unit = "N.m") "Torque in the low-speed shaft";
  Real tau_high(unit = "N.m") "Torque in the high-speed shaft";
protected
  parameter Real share_low(unit = "1") = 1/(1 + eta_dt*K_low/(N_g^2*K_high)) "The low-speed shaft's share of a steady twist";
equation
  der(twist_low) = omega_r - omega_gear/N_g;
  der(twist_high) = omega_gear - omega_g;
  twist = twist_low + twist_high/N_g;
  tau_low = K_low*twist_low + B_low*(omega_r - omega_gear/N_g);
  tau_high = K_high*twist_high + B_high*(omega_gear - omega_g);
  J_r*der(omega_r) = tau_r - tau_low - B_r*omega_r;
  J_gear*der(omega_gear) = (eta_dt - efficiency_loss)/N_g*tau_low - tau_high;
  J_g*der(omega_g) = tau_high - B_g*omega_g - tau_g;
  annotation (experiment(StopTime = 10, Interval = 0.01));
end ThreeMass;
