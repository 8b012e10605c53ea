within WindFDI.Pitch;
model Hydraulic "Pitch servo from its hydraulics: a pump, a two-stage valve and a double-acting cylinder"
  extends WindFDI.Interfaces.PartialPitch(beta(start = beta_start, fixed = true), beta_rate(start = 0, fixed = true));
  parameter Real J(unit = "kg.m2", min = 0) = 1e4 "Inertia of the blade about its pitch axis";
  parameter Real B(unit = "N.m.s/rad", min = 0) = 2.5e5 "Viscous friction of the bearing and the seals";
  parameter Real tau_c(unit = "N.m", min = 0) = 2e3 "Coulomb friction";
  parameter Real rate_c(unit = "deg/s", min = 0) = 1 "Rate over which Coulomb friction builds up";
  parameter Real beta_min(unit = "deg") = -4 "Lower end stop";
  parameter Real beta_max(unit = "deg") = 92 "Upper end stop";
  parameter Real K_stop(unit = "N.m/rad", min = 0) = 1e9 "Stiffness of the end stops";

  parameter Real D(unit = "m3/rad", min = 0) = 0.02 "Piston area times lever arm";
  parameter Real V_dead(unit = "m3", min = 0) = 0.002 "Oil in a chamber and its line at the end stop";
  parameter Real G_bypass(unit = "m3/(s.Pa)", min = 0) = 1e-10 "Leakage between the chambers, which damps the cylinder";
  parameter Real E_oil(unit = "Pa", min = 0) = 1.4e9 "Bulk modulus of oil without air";
  parameter Real air(unit = "1", min = 0) = 0.002 "Air in healthy oil, by volume at atmospheric pressure";

  parameter Real k_p(unit = "1/deg", min = 0) = 0.924 "Valve command for each degree of error";
  parameter Real T_pilot(unit = "s", min = 0) = 0.07 "Lag of the pilot stage at the set pressure";
  parameter Real p_pilot(unit = "Pa", min = 0) = 5e5 "Pressure in the oil column between the pilot and the spool";
  parameter Real E_spring(unit = "Pa", min = 0) = 4e7 "Bulk modulus at which that column is as stiff as the spool's spring";
  parameter Real q_valve(unit = "m3/s", min = 0) = 4e-3 "Flow of the open valve without load; it sets the rate limit";

  parameter Real p_set(unit = "Pa", min = 0) = 200e5 "Pressure that the pump holds";
  parameter Real G_pump(unit = "m3/(s.Pa)", min = 0) = 4e-9 "Pump flow for each pascal below the set pressure";
  parameter Real q_pump(unit = "m3/s", min = 0) = 6e-3 "Greatest pump flow";
  parameter Real C_supply(unit = "m3/Pa", min = 0) = 2e-10 "Capacity of the accumulator";

  parameter Real pressure_left(unit = "1", min = 0, max = 1) = 0.417 "Share of the pressure left at pressure_drop = 1";
  parameter Real air_faulty(unit = "1", min = 0) = 0.15 "Air in the oil at air_in_oil = 1";
  parameter Real pressure_left_air(unit = "1", min = 0, max = 1) = 0.458
    "Share of the pressure that the pump reaches on that oil";
  parameter Real G_leak_in(unit = "m3/(s.Pa)", min = 0) = 2.86e-9 "Leakage past the piston at leak = 1";
  parameter Real G_leak_out(unit = "m3/(s.Pa)", min = 0) = 6.06e-10 "Leakage from the supply line at leak = 1";
  parameter Real friction_rise(unit = "1", min = 0) = 10.7 "Friction added at friction = 1, relative to healthy";
  parameter Real beta_start(unit = "deg") = 0 "Initial pitch angle";

  Real pilot(unit = "1", start = 0, fixed = true) "Travel of the pilot stage";
  Real opening(unit = "1") "Opening of the valve; 1 is fully open towards feather";
  Real p_s(unit = "Pa", start = p_set, fixed = true, nominal = 1e7) "Supply pressure";
  Real p_a(unit = "Pa", start = (p_set + p_tank)/2, fixed = true, nominal = 1e7) "Pressure that drives to feather";
  Real p_b(unit = "Pa", start = (p_set + p_tank)/2, fixed = true, nominal = 1e7) "Pressure that drives to fine pitch";
  Real q_a(unit = "m3/s") "Flow from the valve into chamber a";
  Real q_b(unit = "m3/s") "Flow from chamber b into the valve";
  Real q_leak(unit = "m3/s") "Flow from chamber a to chamber b";
  Real tau_friction(unit = "N.m") "Friction torque";
  Real tau_stop(unit = "N.m") "Torque of the end stops";
protected
  constant Real to_rad(unit = "rad/deg") = 3.141592653589793/180 "One degree";
  constant Real p_tank(unit = "Pa") = 101325 "Pressure in the tank";
  Real air_now(unit = "1") "Air in the oil";
  Real p_target(unit = "Pa") "Pressure that the pump can hold";
  Real gap(unit = "1") "Leakage relative to leak = 1: laminar flow grows with the cube of the clearance";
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
  annotation (experiment(StopTime = 2, Interval = 0.01));
end Hydraulic;
