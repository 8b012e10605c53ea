within WindFDI.Converter;
model PermanentMagnet "Permanent-magnet generator in the rotor's dq frame, with an averaged converter and PI current control"
  extends WindFDI.Interfaces.PartialConverter;
  parameter Types.Ratio pole_pairs(min = 1) = 3 "Number of pole pairs";
  parameter Types.MagneticFlux psi(min = 0) = 5 "Flux linkage of the magnets";
  parameter Types.Resistance R_s(min = 0) = 0.018 "Stator resistance";
  parameter Types.Inductance L_d(min = 0) = 1e-3 "Inductance of the direct axis";
  parameter Types.Inductance L_q(min = 0) = 1.2e-3 "Inductance of the quadrature axis";
  parameter Types.Voltage u_dc(min = 0) = 6000 "Voltage of the DC link";
  parameter Types.Time T_c(min = 0) = 1e-3 "Lag of the current controller's output, from sampling and modulation";
  parameter Types.Rate alpha_gc(min = 0) = 50 "Bandwidth of the current control";
  parameter Types.Ratio eta_c(min = 0, max = 1) = 0.99 "Efficiency of the converter";
  parameter Types.Torque tau_start = 0 "Initial torque";
  Types.Current i_d(start = 0, fixed = true, nominal = 100) "Direct current";
  Types.Current i_q(start = tau_start/k_t, fixed = true, nominal = 100) "Quadrature current";
  Types.Voltage u_d "Direct terminal voltage";
  Types.Voltage u_q "Quadrature terminal voltage";
protected
  parameter Types.ElectricalTorqueConstant k_t = 1.5*pole_pairs*psi "Torque for each ampere of quadrature current";
  Types.AngularVelocity omega_e "Electrical speed";
  Types.Rate alpha "Bandwidth that is left";
  Types.Current i_q_m "Quadrature current as its sensor reads it";
  Types.Current error[2] "Current errors, d and q";
  Types.Voltage integral[2](start = {0, R_s*tau_start/k_t}, each fixed = true, each nominal = 100)
    "Integral parts of the controller";
  Types.Voltage drive[2](start = {0, R_s*tau_start/k_t}, each fixed = true, each nominal = 100)
    "The controller's outputs after the lag";
  Types.Voltage u_ref[2] "Voltages asked of the converter";
  Types.Ratio reach "Share of them that the DC link can give";
equation
  omega_e = pole_pairs*omega_g;
  L_d*der(i_d) = omega_e*L_q*i_q - R_s*i_d - u_d;
  L_q*der(i_q) = omega_e*(psi - L_d*i_d) - R_s*i_q - u_q;
  tau_g = 1.5*pole_pairs*(psi + (L_q - L_d)*i_d)*i_q;
  P_g = eta_c*1.5*(u_d*i_d + u_q*i_q);

  // The faults: a current sensor that reads low, and a controller that has lost gain
  i_q_m = i_q - torque_offset/k_t;
  alpha = alpha_gc*(1 - converter_slowdown);

  // Each PI cancels its winding's pole. The speed voltages are fed forward, and the integrals unwind at the limit.
  error = {-i_d, tau_g_ref/k_t - i_q_m};
  der(integral) = alpha*(R_s*error + (1 - reach)*u_ref);
  T_c*der(drive) = alpha*{L_d*error[1], L_q*error[2]} + integral - drive;
  u_ref = {omega_e*L_q*i_q_m, omega_e*(psi - L_d*i_d)} - drive;
  reach = u_dc/sqrt(noEvent(max(3*(u_ref[1]^2 + u_ref[2]^2), u_dc^2)));
  u_d = reach*u_ref[1];
  u_q = reach*u_ref[2];
  annotation (experiment(StopTime = 1, Interval = 0.01), Documentation(info="<html>
<p>A salient machine. Currents are positive out of it, and the transform keeps amplitudes.</p>
<pre>
omega_e      = pole_pairs*omega_g
L_d*der(i_d) = omega_e*L_q*i_q - R_s*i_d - u_d
L_q*der(i_q) = omega_e*(psi - L_d*i_d) - R_s*i_q - u_q
tau_g = 1.5*pole_pairs*(psi + (L_q - L_d)*i_d)*i_q
P_g   = eta_c*1.5*(u_d*i_d + u_q*i_q)
</pre>
<p>A PI controller on each axis holds i_d at 0 and i_q at tau_g_ref/(1.5*pole_pairs*psi), with the speed voltages fed forward:</p>
<pre>
drive = alpha_gc*(1 - converter_slowdown)*(L + R_s/s)/(1 + T_c*s)*error
sqrt(u_d^2 + u_q^2) &lt;= u_dc/sqrt(3)
</pre>
<p>That limit acts from about 220 rad/s. The efficiency is 0.98 at rated power and higher below it. <code>torque_offset</code> is an
offset on the sensor of i_q, so it arrives through the current loop and not at once.</p>
</html>"));
end PermanentMagnet;
