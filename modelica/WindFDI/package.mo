within;
package WindFDI "Wind turbine models with fault inputs, for fault detection and isolation"
  annotation (Documentation(info="<html>
<p>The 4.8 MW benchmark turbine of Odgaard, Stoustrup and Kinnaert (2013), and the NREL 5 MW turbine, rigid or aeroelastic.
Start from the <a href=\"modelica://WindFDI.UsersGuide\">user's guide</a>, or simulate one of the
<a href=\"modelica://WindFDI.Examples\">examples</a>.</p>
</html>"));
end WindFDI;
