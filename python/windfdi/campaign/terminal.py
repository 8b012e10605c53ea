"""A campaign on the terminal: its progress, and its main tables."""

import contextlib
from collections.abc import Callable, Container, Iterator, Mapping

from rich import box
from rich.console import Console, RenderableType
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table as Grid
from rich.text import Text

from windfdi.campaign.ranking import Json
from windfdi.campaign.sweep import label
from windfdi.campaign.table_formats import Table
from windfdi.errors import printable

_STYLES = {"pass": "green", "late": "yellow", "chance": "red", "missed": "red", "fail": "red"}
_SHOWN = ("faults", "detection", "leaderboard", "requirements", "smallest", "equal-false-alarms", "energy", "loads")
_MAX_ROWS = 120
# The columns that are left out, so that a table fits 80 characters.
_OMITTED = ("runs", "limit_s", "false_alarms/min", "false_alarms/max", "missed/min", "missed/max", "lead/share")


@contextlib.contextmanager
def progress_bar(start: str = "Starting (a first run builds the plant)") -> Iterator[Callable[[int, int], None]]:
    """Yield a `progress` callback. On a terminal it draws a bar; elsewhere, as in a batch job's log, every tenth."""
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    options: Json = {"transient": True, "refresh_per_second": 2, "speed_estimate_period": 120}
    with Progress(*columns, console=console, disable=not console.is_terminal, **options) as bar:
        bar.add_task(start, total=None)
        (task,) = bar.tasks

        def update(done: int, total: int) -> None:
            if task.total is None:  # what was saved earlier says nothing about the speed
                bar.reset(task.id, total=total, completed=done)
                if done:
                    console.print(f"Resuming: {done} of {total} runs are saved.", highlight=False)
            elif (
                not console.is_terminal
                and done * 10 // total > (done - 1) * 10 // total
                and total >= 50
                and done < total
            ):
                left = "" if task.time_remaining is None else f", about {task.time_remaining:.0f} s left"
                console.print(f"{done} of {total} runs{left}", highlight=False)
            bar.update(task.id, completed=done, description="Runs, time left" if done < total else "Writing the report")

        yield update


def status(summary: Json) -> str:
    """How far the campaign is, in a sentence."""
    runs = summary["runs"]
    text = f"{runs['complete']} of {runs['planned']} runs are complete ({summary['steps']:,} steps)."
    text += f" {runs['failed']} failed, and count as neither missed nor passed." if runs["failed"] else ""
    text += f" Only {', '.join(summary['components'])} are scored." if summary["components"] else ""
    return text + (f" {runs['pending']} are still to do: the same command resumes." if runs["pending"] else "")


def failures(summary: Json) -> list[str]:
    """A line for each failed run that the summary lists."""
    return [
        ", ".join(filter(None, [run["scenario"], label(run["settings"]), f"seed {run['seed']}: {run['error']}"]))
        for run in summary["failures"]
    ]


def grid(table: Table, omitted: Container[str] = (), *, intervals: bool = True) -> Iterator[RenderableType]:
    """A table under its title, without some columns. Of a swept sensitivity it has the value that ranks best."""
    columns = [column for column in table.columns if column.path not in omitted]
    rows = [row for row in table.rows if row.get("featured", True)]
    cells = [
        [printable(" ".join(column.cell(row)[: 1 + intervals]).strip()) for column in columns]
        for row in rows[:_MAX_ROWS]
    ]
    shown = Grid(box=box.SIMPLE_HEAD, show_edge=False, padding=0)
    for i, column in enumerate(columns):
        heading = printable(column.heading)
        heading = heading.replace(".", ".\n") if column.path.startswith("settings/") else heading
        width = max(min(max(len(line[i]) for line in cells), 30), *map(len, heading.split()))
        shown.add_column(Text(heading), justify="right" if column.numeric else "left", overflow="fold", max_width=width)
    for line in cells:
        shown.add_row(*(Text(cell, _STYLES.get(cell, "")) for cell in line))
    yield Text(table.title, "bold")
    yield shown
    yield f"and {len(rows) - _MAX_ROWS} more rows\n" if len(rows) > _MAX_ROWS else ""


def overview(summary: Json, tables: Mapping[str, Table]) -> Iterator[RenderableType]:
    """The main tables without their intervals, then the status. Users' text is never read as markup."""
    yield from (Text(f"{line}\n", "bold red") for line in summary["incidents"])
    for name in _SHOWN if summary["runs"]["complete"] else ():
        table = tables.get(name)
        if table and not (name in ("faults", "requirements") and summary["sweeps"]):
            omitted = (*_OMITTED, "rank", "longest_false_alarm_s", "lead/beats") if summary["sweeps"] else _OMITTED
            yield from grid(table, omitted, intervals=name == "equal-false-alarms")
    for note in summary["notes"]:
        yield Text.assemble(("note", "yellow"), "  ", printable(note))
    yield Text(status(summary))
    for line in failures(summary)[:5]:
        yield Text.assemble(("failed", "red"), "  ", printable(line))
