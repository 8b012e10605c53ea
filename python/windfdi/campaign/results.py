"""A campaign's results, and the files that hold them."""

import io
import json
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Console

from windfdi.campaign.ranking import compare
from windfdi.campaign.rows import row_groups, write_rows
from windfdi.campaign.store import ROWS, RUNS, SUMMARY, TABLES, TIMING, Store, read_plan
from windfdi.campaign.summary import summarise
from windfdi.campaign.sweep import label
from windfdi.campaign.tables import tables
from windfdi.campaign.terminal import overview, status
from windfdi.errors import InputError, suggest
from windfdi.io.atomic import write_text
from windfdi.report.notebook import html_lines, html_table
from windfdi.results.result import REPORT
from windfdi.scoring.choice import Components, chosen_components

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


class Campaign:
    """The runs that a folder holds, added up. `print(campaign)` shows the main tables.

    Attributes:
        folder: where it is saved.
        summary: the content of summary.json.
        timing: the content of timing.json.
    """

    def __init__(self, store: Store, components: Components = None) -> None:
        self._store = store
        self.folder = store.folder
        chosen = store.plan.components
        if components:
            chosen = list(chosen_components(components, *(case.equipment() for case in store.plan.cases)))
        self.summary, self.timing, self._times = summarise(store.plan, store.outcomes(), chosen)
        self._tables = tables(self.summary, self.timing)

    @property
    def failed(self) -> int:
        """The number of runs that crashed, hung, diverged or raised an exception."""
        return int(self.summary["runs"]["failed"])

    def __getitem__(self, detector: str) -> dict[str, Any]:
        """A detector's entry in the summary's `results`, where no scenario value is swept."""
        found = [row for row in self.summary["results"] if row["detector"] == detector]
        if not found:
            raise InputError(f"there is no detector '{detector}'. {suggest(detector, self.summary['detectors'])}")
        if len(found) > 1:
            raise InputError(f"{detector} has an entry for each swept value. Pick one from summary['results'].")
        return dict(found[0])

    def keys(self) -> list[str]:
        """The detectors' names."""
        return list(self.summary["detectors"])

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __contains__(self, detector: object) -> bool:
        return detector in self.keys()

    def to_pandas(self, table: str = "runs") -> "pandas.DataFrame":
        """The rows of runs.parquet, or one of the tables, such as `leaderboard`, as its CSV file has it."""
        import pandas
        import pyarrow

        if table == "runs":
            rows: pandas.DataFrame = pyarrow.concat_tables(
                row_groups(self._store.plan, self._store.outcomes())
            ).to_pandas()
            return rows[rows["target"].isin(chosen)] if (chosen := self.summary["components"]) else rows
        if table not in self._tables:
            raise InputError(f"this campaign has no table '{table}'. {suggest(table, ['runs', *self._tables])}")
        headings, *records = self._tables[table].records()
        return pandas.DataFrame(records, columns=headings)

    def plot(self, name: str | None = None) -> "Figure":
        """One plot of the report, as a figure of pyplot's: by default the first, `trade-off`."""
        from windfdi.campaign.figures import drawings
        from windfdi.report import journal

        known = dict(drawings(self._store.plan, self.summary))
        if (name := name or next(iter(known), "trade-off")) not in known:
            raise InputError(f"this campaign has no plot '{name}'. {suggest(name, known)}")
        with journal.style(shown=True):
            return known[name](partial(journal.new_figure, shown=True))

    def save_figures(self, folder: str | Path) -> list[Path]:
        """Write each plot of the report into a folder, as SVG and PDF, one journal column wide."""
        from windfdi.campaign.figures import drawings
        from windfdi.report import journal

        figures = ((name, draw(journal.new_figure)) for name, draw in drawings(self._store.plan, self.summary))
        return journal.save_figures(figures, Path(folder))

    def over(self, components: Components) -> "Campaign":
        """The same runs, scored on the faults of some components and on the flags that cover any of them."""
        return Campaign(self._store, components)

    def compare(self, detector: str, other: str) -> dict[str, Any]:
        """The first's `faulty_isolated` and `healthy_flagged` minus the other's, each with a paired interval."""
        if len(found := self.comparisons(detector, other)) > 1:
            raise InputError("the two compare differently at each swept value. `comparisons` lists them all.")
        return found[0]

    def comparisons(self, detector: str, other: str) -> list[dict[str, Any]]:
        """The same for each combination of the scenario's sweeps."""
        for name in (detector, other):
            if name not in self.summary["detectors"]:
                raise InputError(f"there is no detector '{name}'. {suggest(name, self.summary['detectors'])}")
        settings = {label(case.settings): case.settings for case in self._store.plan.cases}
        return [{"settings": settings[at]} | compare(times, detector, other) for at, times in self._times.items()]

    def __rich_console__(self, console: Console, options: object) -> Any:
        return overview(self.summary, self._tables)

    def _repr_html_(self) -> str:
        parts = [html_lines([(line, "note")]) for line in self.summary["incidents"]]
        for table in filter(None, map(self._tables.get, ("equal-false-alarms", "leaderboard", "smallest"))):
            headings, *rows = replace(table, rows=[row for row in table.rows if row.get("featured", True)]).cells()
            parts.append(html_table(table.title, headings, rows))
        return "".join(parts) + html_lines([(status(self.summary), ""), *((x, "note") for x in self.summary["notes"])])

    def __str__(self) -> str:
        out = io.StringIO()
        Console(file=out, width=160, color_system=None, force_jupyter=False).print(self)
        return out.getvalue().strip()

    def __repr__(self) -> str:
        return f"<Campaign in {self.folder}: {self.summary['runs']}>"

    def save(self, *, report: bool = True) -> None:
        """Write runs.parquet, summary.json, timing.json, tables/ and report.html into the folder."""
        folder, plan = self.folder, self._store.plan
        write_rows(folder / ROWS, plan, self._store.outcomes())
        for name, content in ((SUMMARY, self.summary), (TIMING, self.timing)):
            write_text(folder / name, json.dumps(content, indent=1, ensure_ascii=False) + "\n")
        self._store.clear_tables()
        for name, table in self._tables.items():
            for suffix, text in (("csv", table.csv), ("md", table.markdown), ("tex", table.latex)):
                write_text(folder / TABLES / f"{name}.{suffix}", text())
        if report:
            from windfdi.campaign.page import render

            write_text(folder / REPORT, render(plan, self.summary, self.timing, self._tables))


def load(folder: str | Path, *, components: Components = None) -> Campaign:
    """Open a campaign's folder, finished or not. Nothing is written. `components` are those to score."""
    folder = Path(folder)
    plan = read_plan(folder)
    if not (folder / RUNS).is_dir():
        raise InputError(f"{folder / RUNS}: no such folder. It holds the runs that a campaign's results are made from.")
    return Campaign(Store(folder, plan), components)


def report(folder: str | Path) -> Path:
    """Write a campaign's summary, tables and page anew from its saved runs, and return the page's path."""
    load(folder).save()
    return Path(folder, REPORT)
