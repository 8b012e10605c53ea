within WindFDI.Aerodynamics;
function sectionWind "Shear and tower shadow at one section of a blade, as a share of the mean wind"
  input Types.Ratio c "Cosine of the blade's azimuth, 1 when it points up";
  input Types.Length r "Radius of the section";
  input Types.Length H "Hub height";
  input Types.Ratio alpha "Shear exponent";
  input Types.Length a "Tower radius";
  input Types.Length k "Distance from the tower's axis to the blade";
  output Types.Ratio share "Change in the section's wind";
protected
  Types.Ratio x "Height above the hub, over the hub's";
  Types.Ratio y2 "Squared distance beside the tower over k^2, held while the blade is above the hub";
algorithm
  x := r/H*c;
  y2 := (r/k)^2*(1 - min(c, 0)^2);
  share := alpha*x*(1 + (alpha - 1)/2*x*(1 + (alpha - 2)/3*x)) + (a/k)^2*(y2 - 1)/(y2 + 1)^2;
  annotation (Documentation(info="<html>
<p>The power law to its third order, and potential flow round a cylinder, at a distance y beside it:</p>
<pre>
share = (1 + r*c/H)^alpha - 1 + a^2*(y^2 - k^2)/(y^2 + k^2)^2
</pre>
</html>"));
end sectionWind;
