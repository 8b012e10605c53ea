within WindFDI.Interfaces;
partial model PartialComponent "The frame and name that every icon shares"
  annotation (Icon(graphics = {
    Rectangle(extent = {{-100, 100}, {100, -100}}, lineColor = {0, 0, 127},
      fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid),
    Text(extent = {{-150, 145}, {150, 105}}, textString = "%name", textColor = {0, 0, 255})}),
    Documentation(info="<html>
<p>An icon, and no equations.</p>
</html>"));
end PartialComponent;
