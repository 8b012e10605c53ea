within WindFDI.Pitch;
model Hydraulic "Pitch servo from its hydraulics: a pump, a two-stage valve and a double-acting cylinder"
  extends WindFDI.Interfaces.PartialPitch(beta(start = beta_start, fixed = true), beta_rate(start = 0, fixed = true));
  parameter Types.Inertia J(min = 0) = 1e4 "Inertia of the blade about its pitch axis";
  parameter Types.RotationalDampingConstant B(min = 0) = 2.5e5 "Viscous friction of the bearing and the seals";
  parameter Types.Torque tau_c(min = 0) = 2e3 "Coulomb friction";
  parameter Types.AngularVelocity_degs rate_c(min = 0) = 1 "Rate over which Coulomb friction builds up";
  parameter Types.Angle_deg beta_min = -4 "Lower end stop";
  parameter Types.Angle_deg beta_max = 92 "Upper end stop";
  parameter Types.RotationalSpringConstant K_stop(min = 0) = 1e9 "Stiffness of the end stops";

  parameter Types.Displacement D(min = 0) = 0.02 "Piston area times lever arm";
  parameter Types.Volume V_dead(min = 0) = 0.002 "Oil in a chamber and its line at the end stop";
  parameter Types.HydraulicConductance G_bypass(min = 0) = 1e-10
    "Leakage between the chambers, which damps the cylinder";
  parameter Types.Pressure E_oil(min = 0) = 1.4e9 "Bulk modulus of oil without air";
  parameter Types.Ratio air(min = 0) = 0.002 "Air in healthy oil, by volume at atmospheric pressure";

  parameter Types.PerDegree k_p(min = 0) = 0.924 "Valve command for each degree of error";
  parameter Types.Time T_pilot(min = 0) = 0.07 "Lag of the pilot stage at the set pressure";
  parameter Types.Pressure p_pilot(min = 0) = 5e5 "Pressure in the oil column between the pilot and the spool";
  parameter Types.Pressure E_spring(min = 0) = 4e7
    "Bulk modulus at which that column is as stiff as the spool's spring";
  parameter Types.VolumeFlowRate q_valve(min = 0) = 4e-3 "Flow of the open valve without load; it sets the rate limit";

  parameter Types.Pressure p_set(min = 0) = 200e5 "Pressure that the pump holds";
  parameter Types.HydraulicConductance G_pump(min = 0) = 4e-9 "Pump flow for each pascal below the set pressure";
  parameter Types.VolumeFlowRate q_pump(min = 0) = 6e-3 "Greatest pump flow";
  parameter Types.HydraulicCapacitance C_supply(min = 0) = 2e-10 "Capacity of the accumulator";

  parameter Types.Ratio pressure_left(min = 0, max = 1) = 0.417 "Share of the pressure left at pressure_drop = 1";
  parameter Types.Ratio air_faulty(min = 0) = 0.15 "Air in the oil at air_in_oil = 1";
  parameter Types.Ratio pressure_left_air(min = 0, max = 1) = 0.458
    "Share of the pressure that the pump reaches on that oil";
  parameter Types.HydraulicConductance G_leak_in(min = 0) = 2.86e-9 "Leakage past the piston at leak = 1";
  parameter Types.HydraulicConductance G_leak_out(min = 0) = 6.06e-10 "Leakage from the supply line at leak = 1";
  parameter Types.Ratio friction_rise(min = 0) = 10.7 "Friction added at friction = 1, relative to healthy";
  parameter Types.Angle_deg beta_start = 0 "Initial pitch angle";

  Types.Ratio pilot(start = 0, fixed = true) "Travel of the pilot stage";
  Types.Ratio opening "Opening of the valve; 1 is fully open towards feather";
  Types.Pressure p_s(start = p_set, fixed = true, nominal = 1e7) "Supply pressure";
  Types.Pressure p_a(start = (p_set + p_tank)/2, fixed = true, nominal = 1e7) "Pressure that drives to feather";
  Types.Pressure p_b(start = (p_set + p_tank)/2, fixed = true, nominal = 1e7) "Pressure that drives to fine pitch";
  Types.VolumeFlowRate q_a "Flow from the valve into chamber a";
  Types.VolumeFlowRate q_b "Flow from chamber b into the valve";
  Types.VolumeFlowRate q_leak "Flow from chamber a to chamber b";
  Types.Torque tau_friction "Friction torque";
  Types.Torque tau_stop "Torque of the end stops";
protected
  constant Types.RadiansPerDegree to_rad = 3.141592653589793/180 "One degree";
  constant Types.Pressure p_tank = 101325 "Pressure in the tank";
  Types.Ratio air_now "Air in the oil";
  Types.Pressure p_target "Pressure that the pump can hold";
  Types.Ratio gap "Leakage relative to leak = 1: laminar flow grows with the cube of the clearance";
equation
  air_now = air + air_in_oil*(air_faulty - air);
  p_target = p_set*pressure_left^pressure_drop*pressure_left_air^air_in_oil;
  gap = leak^3;

  // The pump, whose relief valve passes a negative flow
  C_supply*der(p_s) = noEvent(min(G_pump*(p_target - p_s), q_pump)) - noEvent(if opening > 0 then q_a else -q_b)
    - gap*G_leak_out*(p_s - p_tank);

  // The supply powers the pilot, which pushes the spool against its spring through a column of oil.
  T_pilot*der(pilot) = p_s/p_set*(k_p*(beta_ref - beta) - pilot);
  opening = noEvent(min(max(pilot/(1 + E_spring*compressibility(p_pilot, air_now, E_oil)), -1), 1));
  q_a = q_valve*opening*orifice(noEvent(if opening > 0 then p_s - p_a else p_a - p_tank), p_set/2);
  q_b = q_valve*opening*orifice(noEvent(if opening > 0 then p_b - p_tank else p_s - p_b), p_set/2);

  // The cylinder
  q_leak = (G_bypass + gap*G_leak_in)*(p_a - p_b);
  (V_dead + D*to_rad*(beta - beta_min))*compressibility(p_a, air_now, E_oil)*der(p_a) = q_a - q_leak - D*to_rad*beta_rate;
  (V_dead + D*to_rad*(beta_max - beta))*compressibility(p_b, air_now, E_oil)*der(p_b) = q_leak - q_b + D*to_rad*beta_rate;

  // The blade
  tau_friction = (1 + friction*friction_rise)*(B*to_rad + tau_c/sqrt(beta_rate^2 + rate_c^2))*beta_rate;
  tau_stop = K_stop*to_rad*noEvent(max(beta_min - beta, 0) + min(beta_max - beta, 0));
  der(beta) = beta_rate;
  J*to_rad*der(beta_rate) = D*(p_a - p_b) - tau_friction + tau_stop;
  annotation (experiment(StopTime = 2, Interval = 0.01), Documentation(info="<html>
<p>A proportional controller drives a two-stage valve, which meters oil into a double-acting cylinder. The supply powers the pilot
stage, which moves the spool against a spring through a column of oil at low pressure. With angles in radians in the last three:</p>
<pre>
1/E(p)  = 1/E_oil + air*p_0/p^2
T_pilot*der(pilot) = p_s/p_set*(k_p*(beta_ref - beta) - pilot)
opening = pilot/(1 + E_spring/E(p_pilot)), within &plusmn;1
q       = q_valve*opening*sqrt(pressure drop/(p_set/2)), for each chamber
C_supply*der(p_s)   = min(G_pump*(p_target - p_s), q_pump) - q - leak^3*G_leak_out*(p_s - p_tank)
V_a/E(p_a)*der(p_a) = q_a - q_leak - D*beta'
V_b/E(p_b)*der(p_b) = q_leak - q_b + D*beta'
J*beta'' = D*(p_a - p_b) - tau_friction + tau_stop
</pre>
<p>The valve limits the rate to about 10 deg/s. The faults change physical quantities, and the response follows:</p>
<table border=\"1\" cellspacing=\"0\" cellpadding=\"2\">
<tr><th>At severity 1</th><th>What changes</th><th>Largest difference from SecondOrder, share of a step</th></tr>
<tr><td>Healthy</td><td></td><td>2.7%</td></tr>
<tr><td>pressure_drop</td><td>The supply falls from 200 to 83 bar, so the valve passes less and its pilot slows</td><td>3.4%</td></tr>
<tr><td>air_in_oil</td><td>Air rises from 0.2% to 15%, which shortens the spool's travel; the pump reaches 92 bar</td><td>0.8%</td></tr>
<tr><td>leak</td><td>Oil passes the piston, and the supply drains to 100 bar</td><td>1.1%, and 6.2% at 0.7</td></tr>
<tr><td>friction</td><td>Viscous and Coulomb friction are 11.7 times as large</td><td>13%</td></tr>
</table>
<p>The step is 0.05 deg at a pitch of 10 deg. The gain, the pilot's lag, the spool's spring and the faults' sizes were fitted to these
responses, so the match is a calibration. Friction fits worst, since here it also lowers the natural frequency. The cylinder is softest
at mid-stroke, where the healthy difference reaches 4%.</p>
<p>No aerodynamic moment loads the blade. The closed valve is tight, so the chambers follow the supply only as the blade moves.</p>
</html>"));
end Hydraulic;
