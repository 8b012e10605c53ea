within WindFDI.Drivetrain;
model FlexibleBlades "Blades that bend in the rotor's plane, a hub and a generator: a drivetrain with two modes"
  // The defaults are the 5 MW turbine's. The blades' share and stiffness put the modes at 10.7 and 24 rad/s.
  extends WindFDI.Interfaces.PartialDrivetrain(
    omega_r(start = omega_r_start, fixed = true),
    omega_g(start = omega_g_start, fixed = true),
    twist(start = twist_start, fixed = true));
  parameter Types.Inertia J_r(min = 0) = 5.9154e7 "Inertia of the low-speed side";
  parameter Types.Ratio share_blades(min = 0, max = 1) = 0.916 "The share of it that bends away from the hub";
  parameter Types.Inertia J_g(min = 0) = 500 "Inertia of the high-speed side";
  parameter Types.RotationalSpringConstant K_blades(min = 0) = 1.5e9 "Edgewise stiffness of the three blades";
  parameter Types.RotationalDampingConstant B_blades(min = 0) = 2e6 "Edgewise damping of the three blades";
  parameter Types.RotationalSpringConstant K_dt(min = 0) = 8.6763e8 "Torsional stiffness";
  parameter Types.RotationalDampingConstant B_dt(min = 0) = 6.215e6 "Torsional damping";
  parameter Types.RotationalDampingConstant B_r(min = 0) = 0 "Viscous friction of the low-speed shaft";
  parameter Types.RotationalDampingConstant B_g(min = 0) = 0 "Viscous friction of the high-speed shaft";
  parameter Types.Ratio N_g(min = 0) = 97 "Gear ratio";
  parameter Types.Ratio eta_dt(min = 0, max = 1) = 1 "Efficiency when healthy";
  parameter Types.AngularVelocity omega_r_start = 1 "Initial rotor speed";
  parameter Types.AngularVelocity omega_g_start = 97 "Initial generator speed";
  parameter Types.Angle twist_start = 0 "Initial torsion angle; the blades bend under the same torque";
  Types.AngularVelocity omega_blades(start = omega_r_start, fixed = true) "Speed of the bending part of the blades";
  Types.Angle bend(start = twist_start*K_dt/K_blades, fixed = true, nominal = 1e-3) "Its lead over the hub";
  Types.Torque tau_root "Torque at the blades' roots";
  Types.Torque tau_shaft "Torque in the low-speed shaft";
equation
  der(bend) = omega_blades - omega_r;
  der(twist) = omega_r - omega_g/N_g;
  tau_root = K_blades*bend + B_blades*(omega_blades - omega_r);
  tau_shaft = K_dt*twist + B_dt*(omega_r - omega_g/N_g);
  share_blades*J_r*der(omega_blades) = tau_r - tau_root;
  (1 - share_blades)*J_r*der(omega_r) = noEvent(
    forwards(tau_root - tau_shaft - B_r*omega_r, (1 - share_blades)*J_r, omega_r, backstop));
  J_g*der(omega_g) = noEvent(
    forwards((eta_dt - efficiency_loss)/N_g*tau_shaft - B_g*omega_g - tau_g, J_g, omega_g, backstop));
  annotation (experiment(StopTime = 10, Interval = 0.01), Documentation(info="<html>
<pre>
der(bend)  = omega_blades - omega_r        tau_root  = K_blades*bend + B_blades*der(bend)
der(twist) = omega_r - omega_g/N_g         tau_shaft = K_dt*twist + B_dt*der(twist)
share_blades*J_r*der(omega_blades)  = tau_r - tau_root
(1 - share_blades)*J_r*der(omega_r) = tau_root - tau_shaft - B_r*omega_r
J_g*der(omega_g) = (eta_dt - efficiency_loss)/N_g*tau_shaft - B_g*omega_g - tau_g
</pre>
<p>With <code>backstop</code>, neither hub nor generator <a href=\"modelica://WindFDI.Drivetrain.forwards\">turns backwards</a>.</p>
</html>"));
end FlexibleBlades;
