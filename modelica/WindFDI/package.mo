within;
package WindFDI "Wind turbine models with fault inputs, for fault detection and isolation"
  annotation (Documentation(info="<html>
<p>The 4.8 MW benchmark turbine of Odgaard, Stoustrup and Kinnaert (2013). Start from
<a href=\"modelica://WindFDI.Plants.Benchmark\">Plants.Benchmark</a>.
<a href=\"modelica://WindFDI.Plants.Detailed\">Plants.Detailed</a> redeclares each of its parts with more physics.</p>
<p>Every fault input is 0 when healthy. The library needs no other library, no index reduction and no events.</p>
</html>"));
end WindFDI;
