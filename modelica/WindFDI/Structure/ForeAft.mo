within WindFDI.Structure;
model ForeAft "The first flap mode of each blade and the first fore-aft mode of the tower, which shake each other"
  extends WindFDI.Interfaces.PartialComponent;
  input Types.Force thrust[3](each start = 0) "Thrust of each blade";
  input Types.Torque moment[3](each start = 0) "Moment of that thrust about each blade's root";
  input Types.Force F_up(start = 0) "Force on the hub upwards, without the weight";
  input Types.Velocity wind(start = 0) "Wind speed at the hub";
  input Types.Angle azimuth(start = 0) "Angle of blade 1 from straight up";
  input Types.AngularVelocity omega_r(start = 0) "Rotor speed";
  output Types.Torque M_flap[3] "Moment at each blade's root, out of the rotor's plane";
  output Types.Torque M_tower "Fore-aft moment at the tower's base";
  output Types.Acceleration a_top "Downwind acceleration of the tower top";
  output Types.Velocity v_blade[3] "Downwind speed of each blade at the radius r_section";

  parameter Types.Acceleration g(min = 0) = 9.80665 "Gravity";
  parameter Types.Angle_deg tilt = 5 "Tilt of the shaft, nose up";
  parameter Types.Angle_deg cone = 2.5 "Cone of the blades, upwind";
  parameter Types.Length H(min = 0) = 89.5 "Height of the thrust's line above the tower's base";
  parameter Types.Length overhang = 5 "Distance of the hub upwind of the tower's axis";
  parameter Types.Length r_root(min = 0) = 1.5 "Radius of the blades' roots";
  parameter Types.Length r_section(min = 0) = 42 "Radius of the section that stands for a blade";

  parameter Types.MassMoment S_blade(min = 0) = 3.63e5 "A blade's first moment of mass about its root";
  parameter Types.Inertia J_blade(min = 0) = 1.23e7 "A blade's mass times its distances from root and shaft";
  parameter Types.Mass m_flap(min = 0) = 800 "Modal mass of a blade, for a shape that is 1 at the tip";
  parameter Types.Mass m_shape(min = 0) = 2050 "A blade's mass, weighted by that shape";
  parameter Types.MassMoment S_shape(min = 0) = 8.8e4 "Its first moment, weighted by that shape";
  parameter Types.AngularFrequency omega_flap(min = 0) = 4.25 "Natural frequency of a blade at standstill";
  parameter Types.Ratio stiffening(min = 0) = 1.7 "Rise of its square with that of the rotor speed";
  parameter Types.Ratio zeta_flap(min = 0) = 0.005 "Structural damping ratio of a blade";
  parameter Types.Length flap_arm(min = 0) = 96 "Aerodynamic root moment over the modal force that comes with it";
  parameter Types.Ratio shape_section(min = 0) = 0.42 "The shape at r_section";

  parameter Types.Mass m_tower(min = 0) = 4.3e5 "Modal mass of tower, nacelle and rotor, for a shape that is 1 at the top";
  parameter Types.AngularFrequency omega_tower(min = 0) = 2.05 "Natural frequency of the tower with rigid blades";
  parameter Types.Ratio zeta_tower(min = 0) = 0.004 "Structural damping ratio of that mode";
  parameter Types.Curvature slope(min = 0) = 0.016 "Angle by which the top nods for each metre that it moves";
  parameter Types.Ratio shape_hub(min = 0) = 1.04 "The tower's shape at the hub";
  parameter Types.MassMoment S_tower(min = 0) = 3.9e7 "Moment of all mass about the base, weighted by that shape";
  parameter Types.Mass m_leaning(min = 0) = 4.6e5 "All mass, weighted by that shape";
  parameter Types.MassMoment S_top = -9.4e4 "Moment of nacelle and rotor about the tower's axis, downwind";
  parameter Types.DragFactor drag(min = 0) = 55 "Modal force of the wind on the tower, over its squared speed";
  parameter Types.Length drag_arm(min = 0) = 155 "That wind's moment about the base, over its modal force";

  Types.Length flap[3](each start = 0) "Downwind deflection of each blade's tip";
  Types.Velocity v_flap[3](each start = 0, each fixed = true) "Its rate";
  Types.Length x_top(start = 0) "Downwind deflection of the tower top";
  Types.Velocity v_top(start = 0, fixed = true) "Its rate";
protected
  constant Types.Ratio pi = 3.141592653589793 "Half a turn";
  constant Types.RadiansPerDegree to_rad = pi/180 "One degree";
  Types.Ratio c[3] "Cosine of each blade's azimuth";
  Types.Ratio s[3] "Its sine";
  Types.Acceleration weight[3] "Gravity's part that bends each blade downwind";
  Types.AngularAcceleration spin[3] "Centrifugal and gyroscopic acceleration of each blade downwind, over the radius";
  Types.Torque M_steady[3] "Each root moment, but for the modes' accelerations";
  Types.Torque M_nod "Their sum about the tower top, with the other moments there";
  Types.Force Q_flap[3] "Modal force on each blade, but for the tower's acceleration";
  Types.Force Q_tower "Modal force on the tower, but for the blades' accelerations";
  Types.Mass coupling[3] "Mass that each blade's mode shares with the tower's";
  Types.Acceleration a_flap[3] "Acceleration of each blade's mode";
initial equation
  Q_flap = zeros(3);
  Q_tower = 0;
equation
  for i in 1:3 loop
    c[i] = cos(azimuth)*cos(2*pi/3*(i - 1)) - sin(azimuth)*sin(2*pi/3*(i - 1));
    s[i] = sin(azimuth)*cos(2*pi/3*(i - 1)) + cos(azimuth)*sin(2*pi/3*(i - 1));
    weight[i] = g*(sin(to_rad*tilt) - sin(to_rad*cone)*c[i]);
    spin[i] = omega_r*(omega_r*sin(to_rad*cone) + 2*slope*v_top*s[i]);
    M_steady[i] = moment[i] + S_blade*weight[i] + J_blade*spin[i] + (m_shape*g*c[i] - S_shape*omega_r^2)*flap[i];
    Q_flap[i] = moment[i]/flap_arm + m_shape*weight[i] + S_shape*spin[i]
      - m_flap*((omega_flap^2 + stiffening*omega_r^2)*flap[i] + 2*zeta_flap*omega_flap*v_flap[i]);
    coupling[i] = shape_hub*m_shape + slope*S_shape*c[i];
    a_flap[i] = (Q_flap[i] - coupling[i]*a_top)/m_flap;
    M_flap[i] = M_steady[i] - S_shape*a_flap[i] - (shape_hub*S_blade + slope*J_blade*c[i])*a_top;
    v_blade[i] = shape_section*v_flap[i] + (shape_hub + slope*r_section*c[i])*v_top;
  end for;
  M_nod = (M_steady + r_root*thrust)*c + overhang*F_up + g*(S_top + 1.5*S_blade*sin(to_rad*cone) + m_shape*sum(flap)/2);
  Q_tower = shape_hub*sum(thrust) + slope*M_nod + drag*wind^2
    - m_tower*omega_tower*(omega_tower*x_top + 2*zeta_tower*v_top);
  // The blades' accelerations are put into the tower's equation, so that no system is left to solve.
  a_top = (Q_tower - coupling*Q_flap/m_flap)/(m_tower - coupling*coupling/m_flap);
  M_tower = H*(sum(thrust) - m_shape*sum(a_flap)) + M_nod - S_shape*a_flap*c + drag_arm*drag*wind^2
    + m_leaning*g*x_top - S_tower*a_top;

  der(flap) = v_flap;
  der(v_flap) = a_flap;
  der(x_top) = v_top;
  der(v_top) = a_top;
  annotation (experiment(StopTime = 10, Interval = 0.01), Documentation(info="<html>
<p>Each blade bends out of the rotor's plane in one shape, whatever its pitch. The tower bends in one shape, and its top nods as it
moves. With psi a blade's azimuth, q its <code>flap</code> and x = <code>x_top</code>:</p>
<pre>
m_flap*(q'' + 2*zeta_flap*omega_flap*q' + (omega_flap^2 + stiffening*omega_r^2)*q) + coupling*x''
  = moment/flap_arm + m_shape*weight + S_shape*spin
m_tower*(x'' + 2*zeta_tower*omega_tower*x' + omega_tower^2*x) + sum(coupling*q'')
  = shape_hub*sum(thrust) + slope*M_nod + drag*wind^2

coupling = shape_hub*m_shape + slope*S_shape*cos(psi)
weight   = g*(sin(tilt) - sin(cone)*cos(psi))
spin     = omega_r^2*sin(cone) + 2*omega_r*slope*x'*sin(psi)
</pre>
<p>The loads are sums of forces: air, weight and inertia. <code>M_nod</code> is the moment about the tower top, so blades that
differ shake the tower once in a turn.</p>
<pre>
M_steady = moment + S_blade*weight + J_blade*spin + (m_shape*g*cos(psi) - S_shape*omega_r^2)*q
M_flap   = M_steady - S_shape*q'' - (shape_hub*S_blade + slope*J_blade*cos(psi))*x''
M_nod    = sum((M_steady + r_root*thrust)*cos(psi)) + overhang*F_up + the rest of the weight's moment
M_tower  = H*sum(thrust - m_shape*q'') + M_nod - S_shape*sum(q''*cos(psi)) + drag_arm*drag*wind^2
           + m_leaning*g*x - S_tower*x''
</pre>
<p>It starts at rest, bent by its first loads. The air damps it through <code>v_blade</code>, which the rotor takes off its wind.</p>
</html>"));
end ForeAft;
