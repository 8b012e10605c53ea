within WindFDI.Plants;
model Nrel5MW "The NREL 5 MW reference turbine, with a slow pitch servo and an analytic rotor table"
  // The pitch faults change the servo's frequency and damping by the same factors as in the benchmark.
  extends Benchmark(
    rotor(R = 63, H = 90, a = 1.935, k = 5, cq = WindFDI.Aerodynamics.Nrel5MWTable.cq),
    pitch1(omega_n = 0.88, zeta = 0.9, omega_pressure = 0.454, zeta_pressure = 0.675,
      omega_air = 0.271, zeta_air = 1.35, omega_leak = 0.271, zeta_leak = 1.35),
    pitch2(omega_n = 0.88, zeta = 0.9, omega_pressure = 0.454, zeta_pressure = 0.675,
      omega_air = 0.271, zeta_air = 1.35, omega_leak = 0.271, zeta_leak = 1.35),
    pitch3(omega_n = 0.88, zeta = 0.9, omega_pressure = 0.454, zeta_pressure = 0.675,
      omega_air = 0.271, zeta_air = 1.35, omega_leak = 0.271, zeta_leak = 1.35),
    drivetrain(J_r = 5.9154e7, J_g = 500, K_dt = 8.6763e8, B_dt = 6.215e6, B_r = 0, B_g = 0, N_g = 97, eta_dt = 1,
      omega_g_start = 97),
    converter(alpha_gc = 10, eta_g = 0.944));
  annotation (experiment(StopTime = 10, Interval = 0.01), Documentation(info="<html>
<p>The <a href=\"modelica://WindFDI.Plants.Benchmark\">benchmark plant</a>'s equations with other parameters. Its rotor table is
Cp/lambda by Slootweg's generic formula, with beta in degrees:</p>
<pre>
Cp = 0.22*(116*x - 0.4*beta - 5)*exp(-12.5*x)
x  = 1/(lambda + 0.08*beta) - 0.035/(beta^3 + 1)
</pre>
<p>The last term is singular at -1 deg, so below 0 deg it keeps its value at 0. Below lambda = 2, Cq keeps its value at 2.
Towards feather the formula brakes several times harder than a real blade.</p>
</html>"));
end Nrel5MW;
