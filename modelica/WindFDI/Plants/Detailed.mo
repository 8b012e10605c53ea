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
  annotation (experiment(StopTime = 10, Interval = 0.01));
end Detailed;
