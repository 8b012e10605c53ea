"""Write the Modelica rotor tables from `windfdi.turbine.rotor` and `blade_elements`. Run it after changing either."""

import textwrap

import blade_elements

from windfdi.io.atomic import write_text
from windfdi.paths import LIBRARY
from windfdi.turbine import rotor
from windfdi.turbine.signals import Floats

COEFFICIENTS = {"cq": "Torque", "ct": "Thrust", "cm": "Root moment"}


def constant(name: str, table: Floats) -> str:
    """One table's declaration."""
    rows = (", ".join(f"{round(value, 5) + 0.0:.5f}" for value in row) for row in table)
    body = ",\n".join(
        textwrap.fill(f"{{{row}}}", 120, initial_indent=" " * 4, subsequent_indent=" " * 5) for row in rows
    )
    return (
        f"  constant Types.Ratio {name}[{table.shape[0]}, {table.shape[1]}] = {{\n{body}}}\n"
        f'    "{COEFFICIENTS[name]} coefficient by tip-speed ratio and pitch";\n'
    )


def write(name: str, description: str, **tables: Floats) -> None:
    """Write a rotor's tables as a package in WindFDI.Aerodynamics."""
    write_text(
        LIBRARY / "Aerodynamics" / f"{name}.mo",
        "within WindFDI.Aerodynamics;\n"
        f'package {name} "{description}, written by tools/write_rotor_table.py"\n'
        f"{''.join(constant(*item) for item in tables.items())}"
        f"end {name};\n",
    )


if __name__ == "__main__":
    write("BenchmarkTable", "The default rotor table", cq=rotor.benchmark_table())
    write("Nrel5MWTable", "The rotor table of the 5 MW turbine", cq=rotor.nrel5mw_table())
    loads = blade_elements.coefficients(rotor.TIP_SPEED_RATIOS[:, None], rotor.PITCH_ANGLES)
    write("BladeElementTable", "The rotor tables of the aeroelastic 5 MW turbine", **loads)
