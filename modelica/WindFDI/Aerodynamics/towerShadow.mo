within WindFDI.Aerodynamics;
function towerShadow "Tower shadow on one blade, as a share of the mean wind"
  input Real c(unit = "1") "Cosine of the blade's azimuth, 1 when it points up";
  input Real R(unit = "m") "Rotor radius";
  input Real H(unit = "m") "Hub height";
  input Real alpha(unit = "1") "Shear exponent";
  input Real r0(unit = "m") "Hub radius";
  input Real a(unit = "m") "Tower radius";
  input Real k(unit = "m") "Distance from the tower's axis to the rotor plane";
  output Real share(unit = "1") "Change in the blade's equivalent wind";
protected
  Real S(unit = "1") "Squared sine of the azimuth, held at 1 while the blade is above the hub";
  Real m(unit = "1") "Mean wind over the rotor relative to that at the hub";
algorithm
  S := 1 - min(c, 0)^2;
  m := 1 + alpha*(alpha - 1)*R^2/(8*H^2);
  share := m/(3*R^2)*2*a^2*(R^2 - r0^2)*(1/((R^2 + r0^2)*S + 2*k^2) - k^2/((R^2*S + k^2)*(r0^2*S + k^2)));
end towerShadow;
