within WindFDI;
package UsersGuide "How the library is used"
  annotation (DocumentationClass = true, Documentation(info="<html>
<h4>Plants</h4>
<p><a href=\"modelica://WindFDI.Plants.Benchmark\">Plants.Benchmark</a> joins a rotor, three pitch actuators, a drivetrain and a
converter. Each is replaceable by any model that extends its base class in <a href=\"modelica://WindFDI.Interfaces\">Interfaces</a>.
<a href=\"modelica://WindFDI.Plants.Detailed\">Plants.Detailed</a> redeclares them all with more physics, and
<a href=\"modelica://WindFDI.Plants.Aeroelastic5MW\">Plants.Aeroelastic5MW</a> adds blades and a tower that bend, with their loads.</p>
<p>A plant has no wind, sensors or controller: they are its inputs, which the Python package windfdi drives.
<a href=\"modelica://WindFDI.Examples.ClosedLoop\">Examples.ClosedLoop</a> drives them in Modelica.</p>
<h4>Conventions</h4>
<ul>
<li>Every fault is an input that is 0 when healthy. Those that are no connectors default to 0; give them by a modifier.</li>
<li>Units are SI, but pitch is in degrees. <a href=\"modelica://WindFDI.Types\">Types</a> names them.</li>
<li>The library needs no other library, no index reduction and no events.</li>
<li>No equation passes an array to a function, since OpenModelica's co-simulation FMUs would leak memory.</li>
<li>No equation has <code>integer(x)</code> alone as a subscript, which OpenModelica misreads inside <code>noEvent</code>.</li>
</ul>
<h4>Solvers</h4>
<p>The benchmark's shaft rings at 28 rad/s and decays at only 0.055 1/s. Forward Euler diverges on it even at 1 ms.
Use a solver with error control, or fourth-order Runge-Kutta at 10 ms or less.</p>
</html>"));
end UsersGuide;
