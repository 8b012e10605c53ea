within WindFDI.Plants;
model Detailed "The benchmark turbine with pitch hydraulics, three masses, a swaying tower and a dq generator"
  extends Benchmark(
    redeclare replaceable WindFDI.Aerodynamics.TowerRotor rotor,
    redeclare replaceable WindFDI.Pitch.Hydraulic pitch1,
    redeclare replaceable WindFDI.Pitch.Hydraulic pitch2,
    redeclare replaceable WindFDI.Pitch.Hydraulic pitch3,
    linkage1(rate_return = 10),
    linkage2(rate_return = 10),
    linkage3(rate_return = 10),
    redeclare replaceable WindFDI.Drivetrain.ThreeMass drivetrain,
    redeclare replaceable WindFDI.Converter.PermanentMagnet converter);
  annotation (experiment(StopTime = 10, Interval = 0.01), Documentation(info="<html>
<p>The <a href=\"modelica://WindFDI.Plants.Benchmark\">benchmark plant</a> with more physics in every slot:</p>
<pre>
beta_i           = linkage_i(Hydraulic(beta_ref_i))
tau_r            = TowerRotor(wind, wind_mean, beta_1, beta_2, beta_3, omega_r)
omega_r, omega_g = ThreeMass(tau_r, tau_g)
tau_g, P_g       = PermanentMagnet(tau_g_ref, omega_g)
</pre>
<p>The parameters are plausible for this size and were chosen to agree with the benchmark. They are not those of a real machine.
It has modes of 1000 1/s and more, so it needs a solver with error control. Through a rate limit, an end stop and the benchmark's
faults, the embedded compiler's FMU stays within 1e-5 of each output's largest value from SciPy's LSODA.</p>
</html>"));
end Detailed;
