"""Options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

Compiler = Annotated[
    str, typer.Option(metavar="auto|openmodelica|embedded", help="auto takes OpenModelica wherever it is installed.")
]
DataSheet = Annotated[str, typer.Option(help="Design it for this scenario's turbine and sensors.")]
FmuFile = Annotated[Path | None, typer.Option(metavar="FILE.fmu", help="By default, a file in fmus/.")]
Controller = Annotated[
    str | None,
    typer.Option(
        metavar="FILE",
        help="file.py:Class, an FMU or a DISCON library; options follow in brackets. Default: the scenario's.",
    ),
]
Turbine = Annotated[
    str | None,
    typer.Option(metavar="NAME|FILE", help="A shipped turbine or a turbine file, in place of the scenario's or map's."),
]
Detectors = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME",
        help="A shipped name, all, file.py:Class, an FMU or its map. Repeat it for more. Default: likelihood.",
    ),
]
ChannelMap = Annotated[
    Path | None, typer.Option("--map", metavar="MAP.toml", help="The log's names and units, and its turbine.")
]
Healthy = Annotated[
    tuple[str, str] | None,
    typer.Option(
        metavar="START END", help="A stretch of the log without faults, to learn from: seconds or timestamps."
    ),
]
Fmu = Annotated[Path | None, typer.Option(help="An FMU or a .fst case in place of the scenario's plant.")]
Ports = Annotated[Path | None, typer.Option(metavar="MAP.toml", help="A port map for the plant.")]
Accommodate = Annotated[bool, typer.Option("--accommodate", help="Let the first detector act on the control.")]
Probe = Annotated[bool, typer.Option("--probe", help="Add a small probing signal to the commands.")]
Calibrate = Annotated[
    bool, typer.Option("--calibrate", help="First give each detector a healthy stretch, to learn or set thresholds on.")
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Leave out report.html.")]
NoSignals = Annotated[bool, typer.Option("--no-signals", help="Keep only the flags and the scores.")]
Platforms = Annotated[
    list[str] | None,
    typer.Option(metavar="linux|macos|windows|all", help="Add a binary for this platform; may be repeated."),
]
Wrapped = Annotated[bool, typer.Option("--python", help="Wrap the Python code, even if the class is compiled.")]
