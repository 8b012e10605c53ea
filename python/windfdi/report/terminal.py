"""The score table for a terminal."""

import io
from collections.abc import Iterator

from rich import box
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from windfdi.errors import printable
from windfdi.io.tables.choice import in_lines
from windfdi.report import operation, wording
from windfdi.results.incidents import incidents
from windfdi.results.score import Score

_STYLES = {
    "pass": "green",
    "late": "yellow",
    "chance": "red",
    "missed": "red",
    "fail": "red",
    "not reached": "dim",
    "note": "yellow",
}


def _plain(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def score_tables(score: Score) -> Iterator[RenderableType]:
    """A table and the requirements for each detector. Users' text is never read as markup."""
    run = score.run
    yield from (_plain(line + "\n", "bold red") for line in incidents(run))
    for name, detector in score.detectors.items():
        yield Text.assemble((printable(name), "bold"), printable(f" on {wording.origin(run)}"))
        if detector.faults:
            table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=0)
            for heading in wording.HEADINGS:
                table.add_column(heading, justify="right" if heading in wording.NUMERIC else "left", overflow="fold")
            for *cells, verdict in map(wording.fault_row, detector.faults):
                table.add_row(*map(_plain, cells), Text(verdict, _STYLES[verdict]))
            yield table
            yield Text(wording.UNITS, "dim")
        for text, verdict in wording.requirements(detector, run):
            yield Text.assemble((verdict, _STYLES[verdict]), "  ", printable(text))
        yield ""
    if costs := operation.table(run):
        yield _plain(operation.title(run), "bold")
        headings, *rows = costs
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=0)
        for heading in headings:
            table.add_column(heading, justify="right" if heading else "left", overflow="fold")
        for row in rows:
            table.add_row(*(_plain(cell, _STYLES.get(cell, "")) for cell in row))
        yield table
        yield from [Text(operation.LOADS_NOTE, "dim")] * bool(run.cost)
        yield from map(_plain, operation.operator_log(run))
        yield ""
    if run.fmu:
        yield Text.assemble(("plant", "cyan"), "  ", wording.plant(run.fmu))
    for line in in_lines(run.inputs):
        yield Text.assemble(("read", "cyan"), "  ", printable(line))
    for note in wording.notes(score):
        yield Text.assemble(("note", "yellow"), "  ", printable(note))


def score_text(score: Score) -> str:
    """The same, as plain text."""
    out = io.StringIO()
    console = Console(file=out, width=120, color_system=None, force_jupyter=False)
    console.print(*score_tables(score), _plain(wording.ending(score.run)), sep="\n")
    return out.getvalue().strip() or printable(f"{wording.origin(score.run)}: no detector ran.")
