within WindFDI;
package Types "Quantities with their units, named as in the Standard Library where it has them"
  // Motion
  type Ratio = Real(final unit = "1") "A share, a ratio or a coefficient";
  type Time = Real(final quantity = "Time", final unit = "s");
  type Rate = Real(final unit = "1/s") "A bandwidth or a rate of decay";
  type RateSquared = Real(final unit = "1/s2") "The stiffness of a second-order lag";
  type Length = Real(final quantity = "Length", final unit = "m");
  type Velocity = Real(final quantity = "Velocity", final unit = "m/s");
  type Acceleration = Real(final quantity = "Acceleration", final unit = "m/s2");
  type Curvature = Real(final unit = "1/m") "Radians for each metre";
  type Angle = Real(final quantity = "Angle", final unit = "rad");
  type AngularVelocity = Real(final quantity = "AngularVelocity", final unit = "rad/s");
  type AngularAcceleration = Real(final quantity = "AngularAcceleration", final unit = "rad/s2");
  type AngularFrequency = Real(final quantity = "AngularFrequency", final unit = "rad/s");

  // Pitch, which the benchmark gives in degrees
  type Angle_deg = Real(final quantity = "Angle", final unit = "deg");
  type AngularVelocity_degs = Real(final quantity = "AngularVelocity", final unit = "deg/s");
  type PerDegree = Real(final unit = "1/deg") "A gain on an angle";
  type RadiansPerDegree = Real(final unit = "rad/deg") "The factor from degrees to radians";

  // Mechanics
  type Mass = Real(final quantity = "Mass", final unit = "kg");
  type MassMoment = Real(final unit = "kg.m") "A mass times its distance from an axis";
  type DragFactor = Real(final unit = "kg/m") "A force over a squared speed";
  type Density = Real(final quantity = "Density", final unit = "kg/m3");
  type Inertia = Real(final quantity = "MomentOfInertia", final unit = "kg.m2");
  type Force = Real(final quantity = "Force", final unit = "N");
  type Torque = Real(final quantity = "Torque", final unit = "N.m");
  type RotationalSpringConstant = Real(final quantity = "RotationalSpringConstant", final unit = "N.m/rad");
  type RotationalDampingConstant = Real(final quantity = "RotationalDampingConstant", final unit = "N.m.s/rad");

  // Hydraulics
  type Pressure = Real(final quantity = "Pressure", final unit = "Pa");
  type Compressibility = Real(final quantity = "Compressibility", final unit = "1/Pa");
  type Volume = Real(final quantity = "Volume", final unit = "m3");
  type VolumeFlowRate = Real(final quantity = "VolumeFlowRate", final unit = "m3/s");
  type Displacement = Real(final unit = "m3/rad") "Volume swept for each radian";
  type HydraulicCapacitance = Real(final unit = "m3/Pa") "Volume stored for each pascal";
  type HydraulicConductance = Real(final unit = "m3/(s.Pa)") "Laminar flow for each pascal";

  // Electricity
  type Current = Real(final quantity = "ElectricCurrent", final unit = "A");
  type Voltage = Real(final quantity = "ElectricPotential", final unit = "V");
  type Resistance = Real(final quantity = "Resistance", final unit = "Ohm");
  type Inductance = Real(final quantity = "Inductance", final unit = "H");
  type MagneticFlux = Real(final quantity = "MagneticFlux", final unit = "Wb");
  type ElectricalTorqueConstant = Real(final quantity = "ElectricalTorqueConstant", final unit = "N.m/A");
end Types;
