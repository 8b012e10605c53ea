within WindFDI.Aerodynamics;
model TowerRotor "The table rotor on a tower that sways fore and aft in its first mode"
  extends TableRotor(v_top = v_tower);
  parameter Types.Mass m_tower(min = 0) = 4.5e5 "Modal mass of the tower, nacelle and rotor";
  parameter Types.AngularFrequency omega_tower(min = 0) = 2.5 "Natural frequency of the tower";
  parameter Types.Ratio zeta_tower(min = 0) = 0.08 "Damping ratio of the tower with its damper";
  parameter Types.Ratio eta_blade(min = 0, max = 1) = 0.82 "Rotor power relative to an ideal disc of equal thrust";
  parameter Types.Length x_start = 0 "Initial deflection";
  Types.Length x_tower(start = x_start, fixed = true) "Downwind deflection of the tower top";
  Types.Velocity v_tower(start = 0, fixed = true) "Downwind speed of the tower top";
  Types.Force thrust "Thrust of the rotor";
protected
  Types.Velocity v_disc "Wind that the rotor meets";
  Types.Force force "Dynamic pressure times the swept area";
equation
  v_disc = sum(v)/3;
  force = rho*pi*R^2/2*v_disc^2;
  thrust = force*thrustCoefficient(tau_r*omega_r/(eta_blade*force*v_disc));
  der(x_tower) = v_tower;
  der(v_tower) = thrust/m_tower - 2*zeta_tower*omega_tower*v_tower - omega_tower^2*x_tower;
  annotation (experiment(StopTime = 10, Interval = 0.01), Documentation(info="<html>
<p>The blades of <a href=\"modelica://WindFDI.Aerodynamics.TableRotor\">TableRotor</a> meet the wind less the tower's speed. The thrust
follows from their power by momentum theory, with the induction a and the blades' mean wind v:</p>
<pre>
4*a*(1 - a)^2 = tau_r*omega_r/(eta_blade*rho*pi*R^2/2*v^3)
thrust = 4*a*(1 - a)*rho*pi*R^2/2*v^2
x'' + 2*zeta_tower*omega_tower*x' + omega_tower^2*x = thrust/m_tower
</pre>
<p>The damping includes a damper. The tower starts undeflected, also at trim, unless <code>x_start</code> is set.</p>
</html>"));
end TowerRotor;
