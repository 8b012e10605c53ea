"""`windfdi export ssp`."""

from pathlib import Path
from typing import Annotated

import typer

from windfdi.cli.options import Compiler, Platforms, Turbine
from windfdi.errors import InputError


def export_ssp(
    fmu: Annotated[Path | None, typer.Option(help="A plant FMU to use instead of the wired benchmark.")] = None,
    ports: Annotated[Path | None, typer.Option(metavar="MAP.toml", help="A port map for the plant.")] = None,
    add: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE.fmu", help="A controller or detector, joined by port name. Repeat it for more."),
    ] = None,
    compiler: Compiler = "auto",
    out: Annotated[Path, typer.Option(metavar="FILE.ssp", help="The archive to write.")] = Path("turbine.ssp"),
    closed: Annotated[
        str | None, typer.Option(metavar="SCENARIO", help="Write this scenario's whole loop, all as native code.")
    ] = None,
    detector: Annotated[list[str] | None, typer.Option(help="With --closed: as for `run`.")] = None,
    controller: Annotated[str | None, typer.Option(metavar="FILE", help="With --closed: as for `run`.")] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="With --closed: as for `run`.")] = None,
    platform: Platforms = None,
    turbine: Turbine = None,
) -> None:
    """Write the plant's FMUs and their wiring as an SSP archive, or with --closed a whole scenario."""
    if closed is None:
        from windfdi.export import ssp

        if detector or controller or platform or seed is not None:
            raise InputError("--detector, --controller, --seed and --platform need --closed SCENARIO.")
        typer.echo(f"Wrote {ssp.export_ssp(out, fmu, ports, add=add or (), compiler=compiler, turbine=turbine)}")
        return
    from windfdi.detectors.registry import DEFAULT_DETECTOR
    from windfdi.export.closed import export_closed_ssp
    from windfdi.export.surroundings import STEP

    if fmu or ports or compiler not in ("auto", "embedded"):
        raise InputError(
            "--closed builds the scenario's Modelica plant with the embedded compiler, and takes no other."
        )
    path = export_closed_ssp(
        closed,
        out,
        turbine=turbine,
        detectors=detector or DEFAULT_DETECTOR,
        controller=controller,
        add=add or (),
        seed=seed or 0,
        platforms=platform or (),
    )
    typer.echo(f"Wrote {path}. Step it by {STEP:g} s to get the signals of `windfdi run`.")
