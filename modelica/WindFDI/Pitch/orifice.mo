within WindFDI.Pitch;
function orifice "Flow through a sharp edge: the square root of the pressure drop, but linear around zero"
  input Real dp(unit = "Pa") "Pressure drop";
  input Real dp_rated(unit = "Pa") "Pressure drop that gives the rated flow";
  output Real share(unit = "1") "Flow relative to the rated flow";
protected
  constant Real dp_laminar(unit = "Pa") = 1e5 "Pressure drop below which the flow is laminar";
algorithm
  share := dp/sqrt(dp_rated*(abs(dp) + dp_laminar));
end orifice;
