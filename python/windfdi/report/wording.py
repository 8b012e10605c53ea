"""The score in words, the same on the terminal and on the page."""

from collections import Counter
from typing import NamedTuple

from windfdi.results.incidents import incidents
from windfdi.results.record import FmuInfo, RunInfo
from windfdi.results.score import Score
from windfdi.scoring import DetectorScore, FaultScore
from windfdi.scoring.requirements import LONGEST_FALSE_ALARM, MOST_TIME_FLAGGED, SAMPLES_BETWEEN_FALSE_ALARMS
from windfdi.turbine.signals import RATE

HEADINGS = ("Fault", "Target", "Kind", "Detect", "Isolate", "Limit", "Flagged", "Release", "Verdict")
NUMERIC = HEADINGS[3:-1]
UNITS = "Delays, limits and release times are in seconds."


class Requirement(NamedTuple):
    """One of the benchmark's requirements, and how a detector did."""

    text: str
    verdict: str


def _seconds(value: float | None) -> str:
    return "–" if value is None else f"{value:.2f}"


def fault_row(fault: FaultScore) -> tuple[str, ...]:
    """The cells under HEADINGS. The verdict is pass, late, chance, missed or not reached."""
    verdict = "pass" if fault.in_time else "late" if fault.detect_s is not None else "missed"
    verdict = "chance" if fault.by_chance else verdict
    return (
        fault.id,
        fault.target,
        fault.kind,
        _seconds(fault.detect_s),
        _seconds(fault.isolate_s),
        _seconds(fault.limit_s),
        f"{fault.flagged_share:.0%}",
        _seconds(fault.release_s),
        verdict if fault.reached else "not reached",
    )


def requirements(score: DetectorScore, run: RunInfo) -> list[Requirement]:
    """The requirements that apply to this run."""
    if not run.labelled:
        flags = Counter(alarm.flag for alarm in score.false_alarm_list)
        which = ", ".join(f"{flag} ({count})" for flag, count in flags.most_common())
        time = f"; a flag is up for {_percent(score.healthy_flagged_share)} of the time" if flags else ""
        text = f"Alarms: {which or 'none'}{time}. For a score, give the known faults with --labels."
        return [Requirement(text, "note")]
    faults = [fault for fault in score.faults if fault.reached]
    longest = max((alarm.length_s for alarm in score.false_alarm_list), default=0)
    allowed = run.samples / SAMPLES_BETWEEN_FALSE_ALARMS
    texts = {}
    if faults:
        found = sum(fault.detect_s is not None and not fault.by_chance for fault in faults)
        texts["all_detected"] = f"Faults detected: {found} of {len(faults)}"
        if lucky := sum(fault.by_chance for fault in faults):
            texts["all_detected"] += f"; in {lucky} more a flag was up no more than in the healthy time around them"
        texts["all_in_time"] = f"Detected within the limit: {sum(bool(f.in_time) for f in faults)} of {len(faults)}"
    texts["false_alarm_rate"] = f"False alarms: {score.false_alarms} (limit {allowed:.1f} in a run of this length)"
    if score.false_alarms:
        texts["false_alarm_length"] = f"Longest false alarm: {longest:.2f} s (limit {LONGEST_FALSE_ALARM / RATE} s)"
    limit = f"(limit {MOST_TIME_FLAGGED:.0%})"
    if score.healthy_samples:
        texts["healthy_time"] = f"Healthy time with a flag up: {_percent(score.healthy_flagged_share)} {limit}"
    if run.scenario.faults:
        texts["wrong_flags"] = f"Time with a healthy component blamed: {_percent(score.wrong_flag_share)} {limit}"
    lines = [Requirement(text, "pass" if score.requirements[key] else "fail") for key, text in texts.items()]
    if score.isolated_share is not None:
        lines.append(Requirement(f"Faulty time with the component's own flag up: {score.isolated_share:.1%}", "note"))
    return lines


def _percent(share: float) -> str:
    return f"{share:.2%}" if share >= 5e-5 else "under 0.01%" if share else "0%"


def origin(info: RunInfo) -> str:
    """The scenario and the seed, or the recording's name."""
    return info.scenario.name + ("" if info.seed is None else f", seed {info.seed}")


def notes(score: Score) -> list[str]:
    """What the run and its detectors have to say, and what the score leaves out. Incidents stand apart, above it."""
    said = [f"{name}: {note}" for name, detector in score.run.detectors.items() for note in detector.notes]
    above = incidents(score.run)
    return [*(note for note in score.run.notes if note not in above), *said, *scope(score)]


def scope(score: Score) -> list[str]:
    """A sentence if only some components are scored."""
    return [f"Only {', '.join(score.components)} are scored."] if score.components else []


def plant(info: FmuInfo) -> str:
    """The model, and the compiler that built it or the program that ran it."""
    verb = "run" if info.tool.startswith("OpenFAST") else "built"
    return f"{info.model}, {verb} by {info.tool}" if info.tool else info.model


def ending(info: RunInfo) -> str:
    """Why a run is not complete; empty if it is."""
    if info.status == "complete":
        return ""
    reached = f"{max(info.samples - 1, 0) / RATE:.2f} of {info.scenario.duration:g} s"
    return f"The run {info.status} after {reached}" + (f": {info.error}" if info.error else ".")
