"""A campaign on one log: each run adds other faults to it. The folder, the ranking and the tables are a campaign's."""

import copy
import json
import shutil
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from time import process_time

import numpy as np

from windfdi.campaign.entrants import Entrant
from windfdi.campaign.outcome import OperatingPoint, Outcome
from windfdi.campaign.plan import MAX_RUNS, Case, Plan, whole_number
from windfdi.campaign.results import Campaign
from windfdi.campaign.store import PLAN, RUNS, Store, read_plan
from windfdi.campaign.trial import detector_outcomes
from windfdi.errors import InputError, SimulationError
from windfdi.io.digest import short_hash
from windfdi.recording.inject import Injection
from windfdi.recording.log import Log
from windfdi.recording.playback import Recording, Replay
from windfdi.results.record import versions
from windfdi.scenario import Fault
from windfdi.simulation.settings import Settings
from windfdi.turbine.signals import MEASURED, RATE

TOOL = "a recorded log"
"""What stands in the plan for the maker of the plant."""
_SAME_LOG = "Every run replays the same log, so the intervals allow for the drawn faults, and not for other days."


def rank(
    recording: Recording, injection: Injection, settings: Settings, runs: int, progress: Callable[[float], None] | None
) -> Campaign:
    """Replay the log for each seed from the settings' on. An earlier leaderboard in the folder is replaced."""
    if whole_number("the number of runs", runs, 1) > MAX_RUNS:
        raise InputError(f"{runs:,} runs are more than the limit, {MAX_RUNS:,}.")
    if injection.scenario.draw is None:
        raise InputError(
            f"{injection.scenario.name} fixes its faults, so every run would be the same. Give one with [draw]."
        )
    if settings.out is None:
        raise InputError("a leaderboard needs a folder: give `out`.")

    def replay(seed: int) -> Replay:
        try:
            detectors = copy.deepcopy(settings.detectors)
        except Exception as error:
            raise InputError(
                f"each run needs new detectors, but these cannot be copied: {error}. Give classes."
            ) from None
        own = replace(settings, detectors=detectors, out=None, signals=False)
        return recording.replay(own, injection.faults(seed), seed=seed)

    first = replay(settings.seed)  # what is wrong with the detectors shows before anything is written
    try:
        store = _start(Path(settings.out), _plan(recording, injection, first, runs))
    except BaseException:
        first.discard()
        raise
    for done, seed in enumerate(store.plan.seeds):
        started, before = process_time(), done * injection.scenario.duration
        outcome = Outcome(campaign=store.plan.id, case=0, seed=seed)
        try:
            with replay(seed) if done else first as run:
                run.run_to_end(progress and (lambda seconds, before=before: progress(before + seconds)))  # type: ignore[misc]
        except SimulationError as error:
            outcome.error = str(error)
        except KeyboardInterrupt as error:
            error.add_note(f"{done} of {runs} runs are saved. `windfdi report {store.folder}` ranks those.")
            raise
        else:
            info = run.result.info
            outcome.samples, outcome.notes = info.samples, [note for note in info.notes if note not in store.plan.notes]
            outcome.components = list(info.equipment.components)
            outcome.drawn = {"fault": [fault.model_dump(exclude_none=True) for fault in info.scenario.faults]}
            outcome.points = _points(recording.log, info.scenario.faults)
            outcome.detectors = detector_outcomes(run.result, run.monitors, injection.faults(seed + 1))
            outcome.seconds = process_time() - started
        store.save(outcome)
    campaign = Campaign(store)
    campaign.save(report=settings.report)
    return campaign


def _plan(recording: Recording, injection: Injection, first: Replay, runs: int) -> Plan:
    path, name = str(first.info.recording), f"{recording.name} with the faults of {injection.scenario.name}"
    plan = Plan(
        detectors=[Entrant(name=m.name, family=m.name, source=type(m.detector).__name__) for m in first.monitors],
        cases=[Case(scenario=injection.scenario.to_dict() | {"name": name, "plant": path}, settings={}, tool=TOOL)],
        files={path: recording.hashes["recording"]},
        notes=[*injection.notes, _SAME_LOG, *first.info.notes],
        runs=runs,
        first_seed=first.settings.seed,
        versions=versions(),
        sweeps={},
        compiler="",
        code="",
        probe=False,
        accommodate=False,
        vary_wind=False,
    )
    plan.id = short_hash(json.dumps(list(plan.identity().values()), sort_keys=True).encode())
    return plan


def _start(folder: Path, plan: Plan) -> Store:
    store = Store(folder, plan)
    if (folder / PLAN).is_file() and read_plan(folder).cases[0].tool == TOOL:
        shutil.rmtree(folder / RUNS, ignore_errors=True)
    else:
        store.check()
    store.start()
    return store


def _points(log: Log, faults: Sequence[Fault]) -> list[OperatingPoint]:
    """The mean of the healthy readings during each fault; 0 for what the log lacks."""
    names = list(OperatingPoint.model_fields)
    columns = [[j for j, signal in enumerate(MEASURED.values()) if signal.rstrip("123") == name] for name in names]
    sums, counts = np.zeros((2, len(faults), len(names)))
    for time, rows in log.rows():
        for i, fault in enumerate(faults):
            during = rows[slice(*np.searchsorted(time - log.start, [fault.start - log.step, fault.end + 1 / RATE]))]
            sums[i] += [np.nansum(during[:, own]) for own in columns]
            counts[i] += [np.isfinite(during[:, own]).sum() for own in columns]
    return [OperatingPoint(**dict(zip(names, means, strict=True))) for means in (sums / np.maximum(counts, 1)).tolist()]
