"""A campaign's folder: its plan, and a file for each finished run."""

import json
from collections.abc import Iterator
from pathlib import Path

import pydantic

from windfdi.campaign.entrants import Entrant
from windfdi.campaign.outcome import Outcome
from windfdi.campaign.plan import FORMAT, INCLUDED, Plan
from windfdi.errors import InputError
from windfdi.io.atomic import write_text
from windfdi.io.text import read_text
from windfdi.partials import clear_partials
from windfdi.results.result import REPORT, SIGNALS

PLAN, RUNS = "campaign.json", "runs"
ROWS, SUMMARY, TIMING, TABLES = "runs.parquet", "summary.json", "timing.json", "tables"
"""What is made from the runs, like the report."""
TABLE_NAMES = (
    *("equal-false-alarms", "leaderboard", "pairs", "detection", "requirements", "faults"),
    *("comparison", "isolation", "confusion", "misses", "smallest", "cost", "energy", "loads"),
)


def read_plan(folder: Path) -> Plan:
    """The plan of the campaign in a folder."""
    path = folder / PLAN
    if not path.is_file():
        raise InputError(f"{path}: no such file. Give a folder that `windfdi campaign` wrote.")
    text = read_text(path, max_bytes=1_000_000_000)
    try:
        stored = json.loads(text)
        if (number := stored["format"]) <= FORMAT:
            return Plan.model_validate(stored)
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path}: is damaged, or was not written by `windfdi campaign`.") from None
    raise InputError(f"{path}: has format {number}, but this windfdi reads up to {FORMAT}. Upgrade it.")


class Store:
    """The runs of one plan."""

    def __init__(self, folder: Path, plan: Plan) -> None:
        self.folder = folder
        self.plan = plan

    def check(self) -> None:
        """Refuse a folder that holds anything but this campaign, with fewer seeds or detectors or not; or no result."""
        folder, plan = self.folder, self.plan
        if blocking := [path for path in (folder, *folder.parents) if path.is_file()]:
            raise InputError(f"{folder}: cannot hold the results: {blocking[0]} is a file.")
        if not (folder / PLAN).exists():
            ours = (RUNS, ROWS, SUMMARY, TIMING, TABLES, REPORT, SIGNALS)
            if found := [name for name in ours if (folder / name).exists()]:
                raise InputError(f"{folder}: holds {found[0]}, but no campaign. Give another --out.")
            return
        stored = read_plan(folder)
        if (folder / RUNS).is_dir() and not any(outcome.detectors for outcome in Store(folder, stored).outcomes()):
            return
        advice = "Give another --out, or delete the folder."
        if stored.id != plan.id:
            theirs = stored.identity()
            how = next((words for words, value in plan.identity().items() if value != theirs[words]), "other settings")
        elif not stored.digests(INCLUDED) <= plan.digests(INCLUDED):
            how = "other files under --include"
        elif lost := self._finished(stored, self._not_kept(stored)):
            sweeps = {key for entrant in lost for key in entrant.settings}
            swept = any(stored.sweeps[key] != plan.sweeps.get(key) for key in sweeps)
            how = f"other {'sweeps' if swept else 'detectors or options'}: it has {lost[0].name}"
            if any(entrant.name == lost[0].name for entrant in plan.detectors):
                how += " with other code or options"
            advice = f"To add a detector, name those that it has too. {advice}"
        elif stored.runs > plan.runs:
            raise InputError(
                f"{folder}: holds this campaign with {stored.runs} runs. Ask for no fewer, or give another --out."
            )
        else:
            return
        if edited := [path for path, digest in plan.files.items() if stored.files.get(path, digest) != digest]:
            how = f"another content of {edited[0]}"
        raise InputError(f"{folder}: holds a different campaign, with {how}. {advice}")

    def _not_kept(self, stored: Plan) -> list[Entrant]:
        """The stored detectors that this plan lacks, or has otherwise."""
        own = {entrant.name: self.plan.signature(entrant) for entrant in self.plan.detectors}
        return [entrant for entrant in stored.detectors if own.get(entrant.name) != stored.signature(entrant)]

    def _finished(self, stored: Plan, entrants: list[Entrant]) -> list[Entrant]:
        """Those that no saved run lacks. One that was added and then failed may be mended, or taken out again."""
        for outcome in Store(self.folder, stored).outcomes() if entrants else ():
            entrants = [entrant for entrant in entrants if entrant.name in outcome.detectors or not outcome.detectors]
        return entrants

    def drop_outdated(self) -> None:
        """After `check`: take out of the saved runs what they hold of detectors that this plan does not keep."""
        stored = read_plan(self.folder) if (self.folder / PLAN).exists() else self.plan
        gone = {entrant.name for entrant in self._not_kept(stored)}
        for outcome in self.outcomes() if gone else ():
            if kept := {name: found for name, found in outcome.detectors.items() if name not in gone}:
                self.save(outcome.model_copy(update={"detectors": kept, "error": None}))

    def write_plan(self) -> None:
        """Make the folder this campaign's."""
        write_text(self.folder / PLAN, self.plan.model_dump_json(indent=1) + "\n")
        (self.folder / RUNS).mkdir(exist_ok=True)

    def start(self) -> None:
        """Write the plan, and remove the reports, which are about to be out of date."""
        self.write_plan()
        for folder in (self.folder, self.folder / RUNS):
            clear_partials(folder)
        for name in (ROWS, SUMMARY, TIMING, REPORT):
            (self.folder / name).unlink(missing_ok=True)
        self.clear_tables()

    def clear_tables(self) -> None:
        """Remove the tables' files."""
        for table in TABLE_NAMES:
            for suffix in ("csv", "md", "tex"):
                (self.folder / TABLES / f"{table}.{suffix}").unlink(missing_ok=True)

    def save(self, outcome: Outcome) -> None:
        """Keep a run. Once this returns, it is on the disk."""
        write_text(self._path(outcome.case, outcome.seed), outcome.model_dump_json() + "\n")

    def read(self, case: int, seed: int) -> Outcome | None:
        """A run; None if it is missing, damaged or another campaign's, so that it is run again."""
        try:
            outcome = Outcome.model_validate_json(self._path(case, seed).read_bytes())
        except (FileNotFoundError, pydantic.ValidationError):
            return None
        return outcome if (outcome.campaign, outcome.case, outcome.seed) == (self.plan.id, case, seed) else None

    def add(self, outcome: Outcome) -> None:
        """Keep a run, with what is saved of it for other detectors."""
        if (saved := self.read(outcome.case, outcome.seed)) and saved.detectors:
            more = {"detectors": outcome.detectors | saved.detectors, "seconds": saved.seconds + outcome.seconds}
            more["calibration_seconds"] = saved.calibration_seconds + outcome.calibration_seconds
            outcome = saved.model_copy(update=more | {"error": outcome.error})
        self.save(outcome)

    def missing(self, case: int, seed: int) -> list[Entrant]:
        """The detectors that a run still needs, behind any that drives the accommodation; none once complete."""
        outcome, entrants = self.read(case, seed), self.plan.detectors
        lacking = [entrant for entrant in entrants if not outcome or entrant.name not in outcome.detectors]
        return (
            lacking and [entrant for entrant in entrants[: self.plan.accommodate] if entrant not in lacking] + lacking
        )

    def outcomes(self) -> Iterator[Outcome]:
        """The saved runs, by case and seed."""
        for case in range(len(self.plan.cases)):
            yield from filter(None, (self.read(case, seed) for seed in self.plan.seeds))

    def _path(self, case: int, seed: int) -> Path:
        return self.folder / RUNS / f"case{case}-seed{seed}.json"
