within WindFDI.Structure;
model Sideways "The first side-to-side mode of the tower"
  extends WindFDI.Interfaces.PartialComponent;
  input Types.Force F_side(start = 0) "Force on the hub to the left, as seen from upwind";
  input Types.Torque tau_shaft(start = 0) "Torque in the low-speed shaft, which the nacelle bears";
  output Types.Acceleration a_top "Acceleration of the tower top to the left";
  output Types.Velocity v_top(start = 0, fixed = true) "Its speed";
  parameter Types.Mass m_tower(min = 0) = 4.3e5 "Modal mass of tower, nacelle and rotor, for a shape that is 1 at the top";
  parameter Types.AngularFrequency omega_tower(min = 0) = 2.02 "Natural frequency";
  parameter Types.Ratio zeta_tower(min = 0) = 0.004 "Structural damping ratio";
  parameter Types.Curvature slope(min = 0) = 0.021 "Angle by which the top rolls for each metre that it moves";
  parameter Types.Ratio shape_hub(min = 0) = 1.05 "The shape at the hub";
  Types.Length y_top(start = 0) "Deflection of the tower top to the left";
initial equation
  a_top = 0;
equation
  der(y_top) = v_top;
  der(v_top) = a_top;
  a_top = (shape_hub*F_side - slope*tau_shaft)/m_tower - omega_tower*(omega_tower*y_top + 2*zeta_tower*v_top);
  annotation (experiment(StopTime = 10, Interval = 0.01), Documentation(info="<html>
<pre>
m_tower*(y'' + 2*zeta_tower*omega_tower*y' + omega_tower^2*y) = shape_hub*F_side - slope*tau_shaft
</pre>
<p>It starts at rest, bent by its first loads. The air hardly damps this mode, so it rings for minutes.</p>
</html>"));
end Sideways;
