within WindFDI.Aerodynamics;
function windShear "Wind shear on one blade, as a share of the mean wind"
  input Real c(unit = "1") "Cosine of the blade's azimuth, 1 when it points up";
  input Real R(unit = "m") "Rotor radius";
  input Real H(unit = "m") "Hub height";
  input Real alpha(unit = "1") "Shear exponent";
  output Real share(unit = "1") "Change in the blade's equivalent wind";
algorithm
  share := c*(2/9*alpha*(R/H) + c*(alpha*(alpha - 1)/12*(R/H)^2 + c*(alpha*(alpha - 1)*(alpha - 2)/45*(R/H)^3)));
  annotation (Inline = true);
end windShear;
