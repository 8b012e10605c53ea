"""`windfdi fmu check`."""

import os
import shutil
import textwrap
from pathlib import Path
from typing import Annotated

import typer

from windfdi.cli.options import Compiler
from windfdi.errors import InputError, suggest

_COLOURS = {"ok": "green", "warning": "yellow", "failed": "red"}


def fmu_check(
    fmu: Annotated[Path | None, typer.Argument(help="An FMU, or a port map that names one.")] = None,
    ports: Annotated[Path | None, typer.Option(metavar="MAP.toml", help="A port map for it.")] = None,
    role: Annotated[
        str | None,
        typer.Option(
            "--as", metavar="plant|detector|controller", help="By default, what its map or its names suggest."
        ),
    ] = None,
    turbine: Annotated[str, typer.Option(metavar="NAME", help="To try a detector or a controller on.")] = "benchmark",
    draft: Annotated[Path | None, typer.Option(metavar="MAP.toml", help="Write a drafted port map here.")] = None,
    parameter: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Test that this parameter has an effect. Repeat for more.")
    ] = None,
    full: Annotated[bool, typer.Option("--full", help="Finish the long run, however slow the FMU is.")] = False,
    timeout: Annotated[float, typer.Option(min=0.1, help="Seconds without progress that count as a hang.")] = 60,
    compiler: Compiler = "auto",
) -> None:
    """Say whether an FMU will serve as the plant, a detector or the controller, and why not. This runs its code."""
    from windfdi.fmi.checking import draft as drafting
    from windfdi.fmi.checking.check import check, role_of
    from windfdi.fmi.description.archive import open_archive
    from windfdi.io.atomic import write_text
    from windfdi.turbine import TURBINES

    if fmu is not None and fmu.suffix == ".toml" and ports is None:
        fmu, ports = None, fmu
    if turbine not in TURBINES:
        raise InputError(f"unknown turbine '{turbine}'. {suggest(turbine, TURBINES)}")
    job = role_of(fmu, ports, role)
    if draft is not None:
        if fmu is None or draft.exists():
            raise InputError(f"{draft}: exists, and is kept. Name a new file." if fmu else "--draft needs an FMU.")
        write_text(draft, drafting.draft(open_archive(fmu), Path(os.path.relpath(fmu, draft.parent)).as_posix(), job))

    failed = set()
    width = max(60, shutil.get_terminal_size((10_000, 0)).columns) - 20
    for level, topic, text in check(
        fmu, ports, role=job, turbine=turbine, compiler=compiler, parameters=parameter or (), timeout=timeout, full=full
    ):
        printable = "".join(c if c.isprintable() else " " for c in text)
        lines = textwrap.wrap(printable, width, break_on_hyphens=False, break_long_words=False)  # paths stay whole
        typer.echo(f"{typer.style(f'{level:8}', fg=_COLOURS[level])}{topic:12}" + f"\n{'':20}".join(lines))
        if level == "failed":
            failed.add(topic)

    what = f"{'a' if job.name == 'detector' else 'the'} {job.name}"
    typer.echo(f"\nIt will not serve as {what} as it stands." if failed else f"\nIt will serve as {what}.")
    if "ports" in failed and ports is None and role is None:
        typer.echo("If it is meant as something else, give --as plant, detector or controller.")
    if draft is not None:
        typer.echo(f"Drafted {draft}. Review it, then: windfdi fmu check {draft}")
    elif fmu is not None and ports is None and failed & {"ports", "units"}:
        text = drafting.draft(open_archive(fmu), fmu.as_posix(), job)
        typer.echo(f"A port map may help. --draft MAP.toml writes this one:\n\n{text}", nl=False)
    raise typer.Exit(1 if failed else 0)
