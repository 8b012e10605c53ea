within WindFDI.Plants;
model Flexible5MW "Nrel5MW with blades that bend, which lower the torsional mode and add a second one"
  extends Benchmark(
    rotor(R = 63, H = 90, a = 1.935, k = 5, cq = WindFDI.Aerodynamics.Nrel5MWTable.cq),
    pitch1(omega_n = 0.88, zeta = 0.9, omega_pressure = 0.454, zeta_pressure = 0.675,
      omega_air = 0.271, zeta_air = 1.35, omega_leak = 0.271, zeta_leak = 1.35),
    pitch2(omega_n = 0.88, zeta = 0.9, omega_pressure = 0.454, zeta_pressure = 0.675,
      omega_air = 0.271, zeta_air = 1.35, omega_leak = 0.271, zeta_leak = 1.35),
    pitch3(omega_n = 0.88, zeta = 0.9, omega_pressure = 0.454, zeta_pressure = 0.675,
      omega_air = 0.271, zeta_air = 1.35, omega_leak = 0.271, zeta_leak = 1.35),
    redeclare replaceable WindFDI.Drivetrain.FlexibleBlades drivetrain,
    converter(alpha_gc = 10, eta_g = 0.944));
  annotation (experiment(StopTime = 10, Interval = 0.01), Documentation(info="<html>
<p><a href=\"modelica://WindFDI.Plants.Nrel5MW\">Nrel5MW</a> with one slot changed, which splits its torsional mode into two, at 10.7
and 24 rad/s:</p>
<pre>
omega_r, omega_g = FlexibleBlades(tau_r, tau_g)
</pre>
</html>"));
end Flexible5MW;
