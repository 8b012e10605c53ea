"""Running a campaign: the jobs that are still to do go to the workers, and each outcome goes to the disk."""

import contextlib
import functools
import numbers
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from windfdi.campaign.entrants import Entrant
from windfdi.campaign.outcome import Job
from windfdi.campaign.plan import TEST_SETS, Plan, Scenarios, Shared, built, make_plan, whole_number
from windfdi.campaign.results import Campaign
from windfdi.campaign.store import Store
from windfdi.campaign.sweep import Sweeps
from windfdi.campaign.workers import IN_WORKER, Local, cores
from windfdi.detectors.registry import DEFAULT_DETECTOR, Detectors
from windfdi.errors import InputError, SimulationError
from windfdi.scoring.choice import Components
from windfdi.simulation.pipeline import remark_on_cost
from windfdi.simulation.settings import Settings

_planning = False


def run(
    scenarios: Scenarios = TEST_SETS,
    *,
    out: str | Path,
    runs: int = 100,
    detectors: Detectors = DEFAULT_DETECTOR,
    controller: object = None,
    sweep: Sweeps = (),
    components: Components = None,
    first_seed: int = 0,
    vary_wind: bool = False,
    turbine: str | Path | None = None,
    fmu: str | Path | None = None,
    ports: str | Path | None = None,
    compiler: str = "auto",
    accommodate: bool = False,
    probe: bool = False,
    calibrate: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    include: Sequence[str | Path] = (),
    timeout: float = 120.0,
    report: bool = True,
    progress: Callable[[int, int], None] | None = None,
) -> Campaign:
    """Run each scenario with many seeds, or resume doing so, and write the results into a folder.

    Args:
        scenarios: shipped names, files or Scenarios; by default the benchmark's seven test sets.
        out: the campaign's folder.
        runs: the number of noise seeds for each scenario and each combination of the sweeps.
        detectors: as for `windfdi.run`, but no instances. A finished campaign runs only those that it lacks.
        controller: likewise.
        sweep: values by key, such as `{"fault.8.value": [20, 50], "detector.udc.cutoff": [4, 8]}`.
        components: those to score, such as `"pitch"`; by default all. The runs are the same.
        first_seed: the first noise seed.
        vary_wind: whether each run's seed is also added to the wind's.
        turbine, fmu, ports, compiler, accommodate, probe, calibrate: as for `windfdi.run`.
        workers: the number of local processes; by default one for each core.
        scheduler: the address of a Dask scheduler, to run there instead.
        include: more files or folders that a detector reads. They go to Dask workers, and must not change.
        timeout: the seconds without progress after which a run has hung.
        report: whether the folder gets report.html.
        progress: called with the number of finished runs and the total: at the start, and after each run.

    Raises:
        InputError: for bad input, or a folder that holds something else. A run that fails raises nothing: see `failed`.
    """
    global _planning
    settings = Settings.among(locals())
    if _planning or os.environ.get(IN_WORKER):
        raise InputError('loading a detector\'s file started a campaign. Put that under `if __name__ == "__main__":`.')
    if isinstance(timeout, bool) or not isinstance(timeout, numbers.Real) or not timeout > 0:
        raise InputError(f"the timeout must be a number of seconds above 0, not {timeout!r}.")
    if scheduler is not None and workers is not None:
        raise InputError("--workers counts local processes, so it cannot go with --scheduler.")
    workers = cores() if workers is None else whole_number("the number of workers", workers, 1)
    include = [include] if isinstance(include, str | Path) else include
    if around := [path for path in include if Path(out).resolve().is_relative_to(Path(path).resolve())]:
        raise InputError(f"--include {around[0]}: holds the campaign's own folder, {out}. Name the files inside it.")
    _planning = True
    try:
        plan = make_plan(
            scenarios,
            settings,
            sweep,
            include,
            components,
            runs=whole_number("the number of runs", runs, 1),
            first_seed=whole_number("the first seed", first_seed, 0),
            vary_wind=vary_wind,
        )
    finally:
        _planning = False
    store = Store(Path(out), plan)
    store.check()
    _finish(store, workers, scheduler, min(float(timeout), 1e9), progress or (lambda done, total: None))
    campaign = Campaign(store)
    campaign.save(report=report)
    return campaign


def _finish(
    store: Store, workers: int, scheduler: str | None, timeout: float, progress: Callable[[int, int], None]
) -> None:
    """Do every run that is not complete. Failed ones get another try, since the cause may be gone."""
    plan, cases = store.plan, range(len(store.plan.cases))
    store.drop_outdated()
    total, done = len(cases) * plan.runs, sum(plan.has_all(outcome.detectors) for outcome in store.outcomes())
    if done == total:
        store.write_plan()  # the files may have moved
        progress(done, total)
        return
    plant = functools.cache(lambda model: built(model, plan.compiler))

    def job(case: int, seed: int, detectors: list[Entrant], check: bool = False) -> Job:
        scenario = plan.scenario(case, seed)
        return Job(
            campaign=plan.id,
            case=case,
            seed=seed,
            scenario=scenario | ({"plant": plant(scenario["plant"])} if "plant" in scenario else {}),
            controller=plan.cases[case].controller,
            timeout=timeout,
            check=check,
            detectors=detectors,
            **{key: getattr(plan, key) for key in Shared.model_fields if key != "detectors"},
        )

    if scheduler is not None:
        from windfdi.campaign.cluster import Cluster

    edited = _edits(plan)
    with contextlib.closing(Local(min(workers, total)) if scheduler is None else Cluster(scheduler, plan)) as pool:
        for _ in pool.outcomes(job(case, plan.first_seed, plan.detectors, check=True) for case in cases):
            pass  # a case that cannot be set up raises InputError before anything is written
        store.check()  # again, since that took a while
        store.start()
        progress(done, total)
        # Seed by seed, so that a campaign that is cut short has as much of one case as of another.
        jobs = (job(case, seed, own) for seed in plan.seeds for case in cases if (own := store.missing(case, seed)))
        try:
            for outcome in pool.outcomes(jobs):
                if scheduler is None and (path := next(edited)):
                    raise SimulationError(f"{path}: changed while the campaign ran. Restore it to go on.")
                store.add(outcome)
                for name, found in outcome.detectors.items():
                    if found.in_python:
                        remark_on_cost(name, found.seconds or 0.0, outcome.seconds, outcome.samples)
                done += 1
                progress(done, total)
        except (KeyboardInterrupt, OSError, SimulationError) as error:
            kept = f"{done} of {total} runs are saved in {store.folder}. The same command resumes."
            if isinstance(error, KeyboardInterrupt):
                error.add_note(kept)
                raise
            cause = f"{error.filename or store.folder}: {error.strerror}." if isinstance(error, OSError) else error
            raise SimulationError(f"{cause} {kept}") from error


def _edits(plan: Plan) -> Iterator[str | None]:
    """Each time it is asked, a file that has changed, or None. It reads only when a size or a date is new."""
    seen = None
    while True:
        stamps = [(s.st_mtime_ns, s.st_size) for s in (os.stat(path) for path in plan.files if os.path.exists(path))]
        yield None if stamps == seen else next(plan.changed_files(), None)
        seen = stamps
