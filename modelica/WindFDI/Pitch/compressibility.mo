within WindFDI.Pitch;
function compressibility "Reciprocal of the bulk modulus of oil that carries a little air, at constant temperature"
  input Real p(unit = "Pa") "Absolute pressure";
  input Real air(unit = "1") "Air by volume at atmospheric pressure";
  input Real E_oil(unit = "Pa") "Bulk modulus of the oil alone";
  output Real kappa(unit = "1/Pa") "Share of the volume lost for each pascal";
protected
  constant Real p_0(unit = "Pa") = 101325 "Atmospheric pressure";
  constant Real p_vapour(unit = "Pa") = 1000 "Pressure at which the oil cavitates";
algorithm
  kappa := 1/E_oil + air*p_0/max(p, p_vapour)^2;
end compressibility;
