"""`windfdi fmu check`."""

import shutil
import textwrap
from pathlib import Path
from typing import Annotated

import typer

from windfdi.cli.options import Compiler
from windfdi.errors import InputError

_COLOURS = {"ok": "green", "warning": "yellow", "failed": "red"}
_TURBINE_KEYS = {"base", "data_sheet", "rotor", "sensors", "sensor", "component", "protection"}
"""Those that tell a turbine file from a port map."""


def fmu_check(
    fmu: Annotated[Path | None, typer.Argument(help="An FMU, a .mo file, a port map or a turbine file.")] = None,
    ports: Annotated[Path | None, typer.Option(metavar="MAP.toml", help="A port map for it.")] = None,
    role: Annotated[
        str | None,
        typer.Option(
            "--as", metavar="plant|detector|controller", help="By default, what its map or its names suggest."
        ),
    ] = None,
    turbine: Annotated[
        str, typer.Option(metavar="NAME|FILE", help="The turbine that it is for. Without an FMU, its plant is checked.")
    ] = "benchmark",
    draft: Annotated[
        Path | None,
        typer.Option(metavar="MAP.toml", help="Draft a port map, and MAP.turbine.toml for a plant's further ports."),
    ] = None,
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
    from windfdi.scenario import load_turbine

    named, ports, turbine = _subject(fmu, ports, turbine)
    fmu = _built(named, compiler) if named else None
    job = role_of(fmu, ports, role, load_turbine(turbine))
    drafted = None
    if draft is not None:
        if named is None or fmu is None:
            raise InputError("--draft needs an FMU.")
        drafted = drafting.write_drafts(draft, open_archive(fmu), named, job, turbine)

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
        option = f" --turbine {turbine}" * (turbine != "benchmark")
        typer.echo(f"Drafted {draft}. Review it, then: windfdi fmu check {draft}{option}")
        if drafted is not None:
            typer.echo(
                f"Drafted {drafted}, with a [[sensor]] for each further output and a [[component]] for each further "
                f"input. Review it, then: windfdi fmu check {drafted}"
            )
    elif named and fmu and ports is None and failed & {"ports", "units"}:
        text = drafting.draft(open_archive(fmu), Path(named).as_posix(), job)
        typer.echo(f"A port map may help. --draft MAP.toml writes this one:\n\n{text}", nl=False)
    raise typer.Exit(1 if failed else 0)


def _subject(file: Path | None, ports: Path | None, turbine: str) -> tuple[str | None, Path | None, str]:
    """The FMU or Modelica model, the port map and the turbine that the arguments name."""
    from windfdi.io.inputs.case_files import is_case
    from windfdi.io.toml import read_toml
    from windfdi.scenario import load_turbine
    from windfdi.scenario.turbine_file import FORMAT, read_turbine

    if file is not None and file.suffix == ".toml" and ports is None:
        keys = read_toml(file, FORMAT)[0]
        if not (keys.keys() & _TURBINE_KEYS or isinstance(keys.get("ports"), str)):
            return None, file, turbine
        file, turbine = None, str(file)
    if file is not None or ports is not None or turbine == "benchmark":
        return str(file) if file else None, ports, turbine
    keys = read_turbine(turbine).keys
    if is_case(keys.get("plant")):
        raise InputError(f"{turbine}: its plant is an OpenFAST case, and no FMU. `windfdi run` tries that.")
    ports = Path(keys["ports"]) if "ports" in keys else None
    return keys.get("plant") or (None if ports else load_turbine(turbine).plant), ports, turbine


def _built(model: str, compiler: str) -> Path:
    """A Modelica model as an FMU. Any other file is taken for one."""
    from windfdi.compilers import build_cached

    is_model = model.endswith(".mo") or not (model.lower().endswith(".fmu") or Path(model).is_file() or model.isalnum())
    return build_cached(model, compiler=compiler) if is_model else Path(model)
