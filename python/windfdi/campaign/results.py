"""A campaign's results, and the files that hold them."""

import io
import json
from pathlib import Path
from typing import Any

from rich.console import Console

from windfdi.campaign.ranking import compare
from windfdi.campaign.rows import write_rows
from windfdi.campaign.store import ROWS, RUNS, SUMMARY, TABLES, TIMING, Store, read_plan
from windfdi.campaign.summary import summarise
from windfdi.campaign.sweep import label
from windfdi.campaign.tables import tables
from windfdi.campaign.terminal import overview
from windfdi.errors import InputError, suggest
from windfdi.io.atomic import write_text
from windfdi.results.result import REPORT
from windfdi.scoring.choice import Components, chosen_components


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
