within WindFDI.Drivetrain;
model ThreeMass "Rotor, gearbox and generator inertias joined by two flexible shafts"
  // Together the shafts are as stiff as that of TwoMass, and the gearbox and the generator as heavy as its generator.
  extends WindFDI.Interfaces.PartialDrivetrain(
    omega_r(start = omega_r_start, fixed = true),
    omega_g(start = omega_g_start, fixed = true));
  parameter Types.Inertia J_r(min = 0) = 55e6 "Inertia of the rotor";
  parameter Types.Inertia J_gear(min = 0) = 40 "Inertia of the gearbox, on the high-speed side";
  parameter Types.Inertia J_g(min = 0) = 350 "Inertia of the generator";
  parameter Types.RotationalSpringConstant K_low(min = 0) = 3e9 "Stiffness of the low-speed shaft";
  parameter Types.RotationalDampingConstant B_low(min = 0) = 2e6 "Damping of the low-speed shaft";
  parameter Types.RotationalSpringConstant K_high(min = 0) = 2.9e6 "Stiffness of the high-speed shaft and its coupling";
  parameter Types.RotationalDampingConstant B_high(min = 0) = 1e3 "Damping of the high-speed shaft and its coupling";
  parameter Types.RotationalDampingConstant B_r(min = 0) = 7.11 "Viscous friction of the rotor";
  parameter Types.RotationalDampingConstant B_g(min = 0) = 45.6 "Viscous friction of the generator";
  parameter Types.Ratio N_g(min = 0) = 95 "Gear ratio";
  parameter Types.Ratio eta_dt(min = 0, max = 1) = 0.97 "Efficiency of the gearbox when healthy";
  parameter Types.AngularVelocity omega_r_start = 1 "Initial rotor speed";
  parameter Types.AngularVelocity omega_g_start = 100 "Initial generator speed";
  parameter Types.Angle twist_start = 0 "Initial torsion angle of both shafts, shared as in steady state";
  Types.AngularVelocity omega_gear(start = omega_g_start, fixed = true) "Speed of the gearbox's output";
  Types.Angle twist_low(start = share_low*twist_start, fixed = true, nominal = 1e-3)
    "Torsion angle of the low-speed shaft";
  Types.Angle twist_high(start = N_g*(1 - share_low)*twist_start, fixed = true, nominal = 1e-2)
    "Torsion angle of the high-speed shaft";
  Types.Torque tau_low "Torque in the low-speed shaft";
  Types.Torque tau_high "Torque in the high-speed shaft";
protected
  parameter Types.Ratio share_low = 1/(1 + eta_dt*K_low/(N_g^2*K_high)) "The low-speed shaft's share of a steady twist";
equation
  der(twist_low) = omega_r - omega_gear/N_g;
  der(twist_high) = omega_gear - omega_g;
  twist = twist_low + twist_high/N_g;
  tau_low = K_low*twist_low + B_low*(omega_r - omega_gear/N_g);
  tau_high = K_high*twist_high + B_high*(omega_gear - omega_g);
  J_r*der(omega_r) = noEvent(forwards(tau_r - tau_low - B_r*omega_r, J_r, omega_r, backstop));
  J_gear*der(omega_gear) = (eta_dt - efficiency_loss)/N_g*tau_low - tau_high;
  J_g*der(omega_g) = noEvent(forwards(tau_high - B_g*omega_g - tau_g, J_g, omega_g, backstop));
  annotation (experiment(StopTime = 10, Interval = 0.01), Documentation(info="<html>
<pre>
der(twist_low)  = omega_r - omega_gear/N_g        tau_low  = K_low*twist_low + B_low*der(twist_low)
der(twist_high) = omega_gear - omega_g            tau_high = K_high*twist_high + B_high*der(twist_high)
J_r*der(omega_r)       = tau_r - tau_low - B_r*omega_r
J_gear*der(omega_gear) = (eta_dt - efficiency_loss)/N_g*tau_low - tau_high
J_g*der(omega_g)       = tau_high - B_g*omega_g - tau_g
twist = twist_low + twist_high/N_g
</pre>
<p>With <code>backstop</code>, neither rotor nor generator <a href=\"modelica://WindFDI.Drivetrain.forwards\">turns backwards</a>. The
default mode is at 28.43 rad/s and decays at 0.31 1/s, nearly six times as fast as the benchmark's. A second is at 296 rad/s.</p>
</html>"));
end ThreeMass;
