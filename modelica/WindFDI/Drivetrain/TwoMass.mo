within WindFDI.Drivetrain;
model TwoMass "Rotor and generator inertias joined by a flexible shaft and a gearbox"
  extends WindFDI.Interfaces.PartialDrivetrain(
    omega_r(start = omega_r_start, fixed = true),
    omega_g(start = omega_g_start, fixed = true),
    twist(start = twist_start, fixed = true));
  parameter Types.Inertia J_r(min = 0) = 55e6 "Inertia of the low-speed side";
  parameter Types.Inertia J_g(min = 0) = 390 "Inertia of the high-speed side";
  parameter Types.RotationalSpringConstant K_dt(min = 0) = 2.7e9 "Torsional stiffness";
  parameter Types.RotationalDampingConstant B_dt(min = 0) = 775.49 "Torsional damping";
  parameter Types.RotationalDampingConstant B_r(min = 0) = 7.11 "Viscous friction of the low-speed shaft";
  parameter Types.RotationalDampingConstant B_g(min = 0) = 45.6 "Viscous friction of the high-speed shaft";
  parameter Types.Ratio N_g(min = 0) = 95 "Gear ratio";
  parameter Types.Ratio eta_dt(min = 0, max = 1) = 0.97 "Efficiency when healthy";
  parameter Types.AngularVelocity omega_r_start = 1 "Initial rotor speed";
  parameter Types.AngularVelocity omega_g_start = 100 "Initial generator speed";
  parameter Types.Angle twist_start = 0 "Initial torsion angle";
  Types.Torque tau_shaft "Torque in the low-speed shaft";
  Types.Ratio engaged "The backstop, while an outside torque brakes. A free shaft rings about standstill as it does at speed";
  constant Types.Torque rounding = 1e-6 "A generator torque that is only a solver's error";
  constant Types.Torque negligible = 100 "A rotor torque that turns nothing";
equation
  engaged = noEvent(if tau_g > rounding or tau_r < -negligible then backstop else 0);
  der(twist) = omega_r - omega_g/N_g;
  tau_shaft = K_dt*twist + B_dt*(omega_r - omega_g/N_g);
  J_r*der(omega_r) = noEvent(forwards(tau_r - tau_shaft - B_r*omega_r, J_r, omega_r, engaged));
  J_g*der(omega_g) = noEvent(
    forwards((eta_dt - efficiency_loss)/N_g*tau_shaft - B_g*omega_g - tau_g, J_g, omega_g, engaged));
  annotation (experiment(StopTime = 10, Interval = 0.01), Documentation(info="<html>
<pre>
der(twist) = omega_r - omega_g/N_g
tau_shaft  = K_dt*twist + B_dt*der(twist)
J_r*der(omega_r) = tau_r - tau_shaft - B_r*omega_r
J_g*der(omega_g) = (eta_dt - efficiency_loss)/N_g*tau_shaft - B_g*omega_g - tau_g
</pre>
<p>With <code>backstop</code>, neither speed <a href=\"modelica://WindFDI.Drivetrain.forwards\">passes 0</a> while wind or generator brake. The default mode is at
28.163 rad/s and decays at 0.055 1/s, as <a href=\"modelica://WindFDI.Examples.ShaftRinging\">Examples.ShaftRinging</a> shows.</p>
</html>"));
end TwoMass;
