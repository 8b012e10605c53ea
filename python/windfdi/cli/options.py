"""Options that several commands take."""

from typing import Annotated

import typer

Compiler = Annotated[
    str, typer.Option(metavar="auto|openmodelica|embedded", help="auto takes OpenModelica wherever it is installed.")
]
