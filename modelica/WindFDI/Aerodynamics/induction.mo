within WindFDI.Aerodynamics;
function induction "Axial induction of a disc from its thrust"
  input Types.Ratio ct "Thrust coefficient";
  output Types.Ratio a "Share of the wind that the wake takes off";
protected
  constant Types.Ratio ct_max = 0.9 "Beyond it the wake is turbulent, and the induction is held";
algorithm
  a := (1 - sqrt(1 - min(ct, ct_max)))/2;
  annotation (Documentation(info="<html>
<pre>
ct = 4*a*(1 - a)
</pre>
</html>"));
end induction;
