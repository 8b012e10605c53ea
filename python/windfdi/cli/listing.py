"""`windfdi list`."""

import typer


def listing() -> None:
    """List the shipped scenarios, turbines, detectors and models."""
    from windfdi.compilers.target import library_models
    from windfdi.detectors import SHIPPED
    from windfdi.scenario import load_scenario, shipped_scenarios, shipped_turbines
    from windfdi.scenario.turbine_file import read_turbine

    sections = {
        "Scenarios": {name: load_scenario(name).description for name in shipped_scenarios()},
        "Turbines": {name: read_turbine(name).description for name in shipped_turbines()},
        "Detectors": {name: shipped.description for name, shipped in SHIPPED.items()},
        "Models": dict.fromkeys(library_models(), ""),
    }
    for title, entries in sections.items():
        typer.secho(title, bold=True)
        for name, description in entries.items():
            typer.echo(f"  {name:17} {description}".rstrip())
