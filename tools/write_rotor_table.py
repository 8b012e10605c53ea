"""Write the Modelica rotor table from `windfdi.rotor`. Run it after changing the formula there."""

import textwrap

from windfdi import rotor
from windfdi.io.atomic import write_text
from windfdi.paths import LIBRARY

if __name__ == "__main__":
    table = rotor.benchmark_table()
    rows = (", ".join(f"{value + 0.0:.5f}" for value in row) for row in table)
    body = ",\n".join(
        textwrap.fill(f"{{{row}}}", 120, initial_indent=" " * 4, subsequent_indent=" " * 5) for row in rows
    )
    write_text(
        LIBRARY / "Aerodynamics" / "BenchmarkTable.mo",
        "within WindFDI.Aerodynamics;\n"
        'package BenchmarkTable "The default rotor table, written by tools/write_rotor_table.py"\n'
        f'  constant Real cq[{table.shape[0]}, {table.shape[1]}](each unit = "1") = {{\n{body}}}\n'
        '    "Torque coefficient by tip-speed ratio and pitch";\n'
        "end BenchmarkTable;\n",
    )
