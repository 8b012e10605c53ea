within WindFDI.Aerodynamics;
function interpolate "Bilinear interpolation in a table, holding its edge values outside"
  input Real table[:, :](each unit = "1") "Values";
  input Real row(unit = "1") "Fractional row, from 1";
  input Real column(unit = "1") "Fractional column, from 1";
  output Real y(unit = "1") "Interpolated value";
protected
  Real u(unit = "1") "Row, kept inside the table";
  Real v(unit = "1") "Column, kept inside the table";
  Integer i "Row before u";
  Integer j "Column before v";
  Real before(unit = "1") "Value in row i";
  Real after(unit = "1") "Value in row i + 1";
algorithm
  u := min(max(row, 1), size(table, 1));
  v := min(max(column, 1), size(table, 2));
  i := min(integer(u), size(table, 1) - 1);
  j := min(integer(v), size(table, 2) - 1);
  before := table[i, j] + (v - j)*(table[i, j + 1] - table[i, j]);
  after := table[i + 1, j] + (v - j)*(table[i + 1, j + 1] - table[i + 1, j]);
  y := before + (u - i)*(after - before);
end interpolate;
