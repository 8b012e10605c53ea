within WindFDI.Converter;
model FirstOrder "Torque control as a first-order lag"
  extends WindFDI.Interfaces.PartialConverter;
  parameter Types.Rate alpha_gc(min = 0) = 50 "Bandwidth of the torque control";
  parameter Types.Ratio eta_g(min = 0, max = 1) = 0.98 "Efficiency";
  parameter Types.Torque tau_start = 0 "Initial torque";
  Types.Torque tau_lag(start = tau_start, fixed = true) "Torque before the offset";
equation
  der(tau_lag) = alpha_gc*(1 - converter_slowdown)*(tau_g_ref - tau_lag);
  tau_g = tau_lag + torque_offset;
  P_g = eta_g*omega_g*tau_g;
  annotation (experiment(StopTime = 1, Interval = 0.01), Documentation(info="<html>
<pre>
der(tau_lag) = alpha_gc*(1 - converter_slowdown)*(tau_g_ref - tau_lag)
tau_g = tau_lag + torque_offset
P_g   = eta_g*omega_g*tau_g
</pre>
<p>The offset acts on the real torque, after the lag.</p>
</html>"));
end FirstOrder;
