"""What a script expects of a variable, and whether its samples meet that."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, StrictFloat, StrictStr, field_validator, model_validator

from windfdi.io.place import Place
from windfdi.io.toml import KeyProblem, Schema
from windfdi.testing.waveforms import Use, Waveform, waveform
from windfdi.turbine.signals import Floats

Margin = Annotated[StrictFloat, Field(ge=0)]


@dataclass(frozen=True)
class Verdict:
    """One expectation's outcome. For the plot, the variable should be from `low` to `high` at each of `time`."""

    variable: str
    passed: bool
    message: str
    time: Floats
    low: Floats
    high: Floats
    moment: float
    """The time that the message is about."""


Judge = Callable[[Floats], Verdict]
"""Takes the variable at every sample of the run."""


class Expectation(Schema):
    """It holds from `start` to `end`, by default over the whole run."""

    variable: StrictStr
    start: StrictFloat | None = None
    end: StrictFloat | None = None

    def prepare(self, use: Use, place: Place) -> Judge:
        """Check it against the run's samples and read its files, before anything is simulated."""
        window = self._window(use, place)
        use = replace(use, time=use.time[window])
        judge = self._judge(use, place)

        def on_whole_run(values: Floats) -> Verdict:
            values = values[window]
            if (broken := ~np.isfinite(values)).any():
                t, nothing = use.time[broken.argmax()], np.empty(0)
                message = f"{use.name} is {values[broken][0]} at {t:g} s"
                return Verdict(use.name, False, message, nothing, nothing, nothing, t)
            return judge(values)

        return on_whole_run

    def _window(self, use: Use, place: Place) -> slice:
        start = use.time[0] if self.start is None else _within_run(self.start, use, place / "start")
        end = use.time[-1] if self.end is None else _within_run(self.end, use, place / "end")
        window = slice(int(np.searchsorted(use.time, start)), int(np.searchsorted(use.time, end, side="right")))
        if window.stop <= window.start:
            raise place.wrong(f"there is no sample from {start:g} s to {end:g} s.")
        return window

    def _judge(self, use: Use, place: Place) -> Judge:
        raise NotImplementedError


def _within_run(time: float, use: Use, place: Place) -> float:
    time = float(use.snap(time))
    if not use.time[0] <= time <= use.time[-1]:
        raise place.wrong(f"{time:g} s is outside the run, {use.time[0]:g} to {use.time[-1]:g} s.")
    return time


def _amount(value: float, unit: str) -> str:
    return f"{value:.7g} {unit}" if unit not in ("", "1") else f"{value:.7g}"


def _allowed(low: float, high: float, unit: str) -> str:
    if low == -np.inf or high == np.inf:
        return f"at most {_amount(high, unit)}" if low == -np.inf else f"at least {_amount(low, unit)}"
    return _amount(low, unit) if low == high else f"{low:.7g} to {_amount(high, unit)}"


def _between(use: Use, low: Floats, high: Floats) -> Judge:
    """Reports the sample that is furthest outside, or else nearest to an edge."""

    def judge(values: Floats) -> Verdict:
        excess = np.maximum(low - values, values - high)
        i, outside = int(excess.argmax()), int((excess > 0).sum())
        message = f"{use.name} is {_amount(values[i], use.unit)} at {use.time[i]:g} s"
        message += f"; expected {_allowed(low[i], high[i], use.unit)}"
        if outside:
            message += f", off by {excess[i]:.3g}" + f" ({outside} of {len(values)} samples outside)" * (outside > 1)
        return Verdict(use.name, not outside, message, use.time, low, high, use.time[i])

    return judge


def _check_limits(table: Schema, low: str, high: str) -> None:
    least, most = getattr(table, low), getattr(table, high)
    if least is None and most is None:
        raise ValueError(f"needs `{high}`, `{low}` or both.")
    if least is not None and most is not None and least > most:
        raise KeyProblem((high,), f"must not be below `{low}`, {least:g}.")


def _limits(low: float | None, high: float | None) -> tuple[float, float]:
    return -np.inf if low is None else low, np.inf if high is None else high


class Tolerant(Expectation):
    """The allowed error is `tolerance` plus `tolerance_percent` of the expected value."""

    tolerance: Margin = 0.0
    tolerance_percent: Margin = 0.0

    def _widened(self, use: Use, low: Floats, high: Floats) -> Judge:
        share = self.tolerance_percent / 100
        return _between(use, low - self.tolerance - share * np.abs(low), high + self.tolerance + share * np.abs(high))


class Value(Tolerant):
    """At the time `at`, or throughout a window, or else at the end of the run."""

    value: StrictFloat
    at: StrictFloat | None = None

    @field_validator("value", mode="before")
    @classmethod
    def _boolean(cls, value: Any) -> Any:
        return float(value) if isinstance(value, bool) else value

    def _window(self, use: Use, place: Place) -> slice:
        windowed = self.start is not None or self.end is not None
        if self.at is None:
            return super()._window(use, place) if windowed else slice(-1, None)
        if windowed:
            raise place.error(("at",), "cannot go with `start` or `end`.")
        at = _within_run(self.at, use, place / "at")
        i = int(np.searchsorted(use.time, at))
        if use.time[i] != at:
            raise place.error(("at",), f"lies between the samples at {use.time[i - 1]:g} s and {use.time[i]:g} s.")
        return slice(i, i + 1)

    def _judge(self, use: Use, place: Place) -> Judge:
        level = np.full(len(use.time), self.value)
        return self._widened(use, level, level)


class Bounds(Expectation):
    min: StrictFloat | None = None
    max: StrictFloat | None = None

    @model_validator(mode="after")
    def _limited(self) -> Self:
        _check_limits(self, "min", "max")
        return self

    def _judge(self, use: Use, place: Place) -> Judge:
        return _between(use, *(np.full(len(use.time), limit) for limit in _limits(self.min, self.max)))


class Trace(Tolerant):
    """Within a tube around a reference, which may also be early or late by `time_tolerance`."""

    reference: Any
    time_tolerance: Margin = 0.0

    def _judge(self, use: Use, place: Place) -> Judge:
        reference = waveform(self.reference, use, place / "reference")
        return self._widened(use, *envelope(reference, use, self.time_tolerance))


def envelope(reference: Waveform, use: Use, reach: float) -> tuple[Floats, Floats]:
    """The least and the greatest value within `reach` of each sample. Both sides of a jump count."""
    early, late = use.snap(use.time - reach), use.snap(use.time + reach)
    times = np.unique(np.concatenate([early, use.time, late, reference.knots]))
    values = np.column_stack([reference.at(times, True), reference.at(times, False)]).ravel()
    first, last = 2 * np.searchsorted(times, early), 2 * np.searchsorted(times, late) + 1
    low, high = values[first], values[first]
    # Each window is covered by two runs of the longest power of two that fits in it.
    least, most, run = values, values, 1
    while (fits := last - first + 1 >= run).any():
        left, right = first[fits], last[fits] + 1 - run
        low[fits], high[fits] = np.minimum(least[left], least[right]), np.maximum(most[left], most[right])
        least, most, run = np.minimum(least[:-run], least[run:]), np.maximum(most[:-run], most[run:]), 2 * run
    return low, high


class StepResponse(Expectation):
    """The step goes from the value at `start` to `target`, which is by default the value at `end`."""

    target: StrictFloat | None = None

    def _step(self, values: Floats) -> tuple[float, float]:
        """The final value, and the size of the step."""
        final = float(values[-1]) if self.target is None else self.target
        return final, final - float(values[0])

    def _no_step(self, use: Use, level: float, what: str) -> Verdict:
        message = f"{use.name} has no {what}: it makes no step from {_amount(level, use.unit)} at {use.time[0]:g} s"
        return Verdict(use.name, False, message, use.time[:0], use.time[:0], use.time[:0], use.time[0])


class Settling(StepResponse):
    """The time from `start` to the first sample from which the variable stays in a band around the target."""

    min: Margin | None = None
    max: Margin | None = None
    band_percent: Annotated[StrictFloat, Field(gt=0)] | None = None
    band: Annotated[StrictFloat, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _limited(self) -> Self:
        _check_limits(self, "min", "max")
        if self.band and self.band_percent:
            raise KeyProblem(("band",), "cannot go with `band_percent`.")
        return self

    def _judge(self, use: Use, place: Place) -> Judge:
        least, most = _limits(self.min, self.max)
        elapsed = use.time - use.time[0]
        if self.target is None and self.max is not None and most >= elapsed[-1] - use.slack:
            raise place.error(("max",), f"is always met in {elapsed[-1]:g} s of samples. Give `target`, or run longer.")

        def judge(values: Floats) -> Verdict:
            final, size = self._step(values)
            band = self.band or abs(size) * (self.band_percent or 2) / 100
            if not band:
                return self._no_step(use, final, "settling time")
            outside = np.flatnonzero(np.abs(values - final) > band)
            i = int(outside[-1]) + 1 if len(outside) else 0
            where = f"{final:.7g} ± {_amount(float(f'{band:.3g}'), use.unit)}"
            if i == len(values):
                passed, found = False, f"has not settled to {where} after {elapsed[-1]:g} s"
            else:
                passed = least - use.slack <= elapsed[i] <= most + use.slack
                found = f"settles to {where} in {elapsed[i]:g} s"
            time = use.time[elapsed >= min(most if self.max is not None else least, elapsed[-1]) - use.slack]
            low, high = (np.full(len(time), final + side * band) for side in (-1, 1))
            message = f"{use.name} {found}; expected {_allowed(least, most, 's')}"
            return Verdict(use.name, bool(passed), message, time, low, high, use.time[max(i - 1, 0)])

        return judge


class Overshoot(StepResponse):
    """How far the variable passes the target, in percent of the step."""

    min_percent: Margin | None = None
    max_percent: Margin | None = None

    @model_validator(mode="after")
    def _limited(self) -> Self:
        _check_limits(self, "min_percent", "max_percent")
        return self

    def _judge(self, use: Use, place: Place) -> Judge:
        least, most = _limits(self.min_percent, self.max_percent)

        def judge(values: Floats) -> Verdict:
            final, size = self._step(values)
            if not size:
                return self._no_step(use, final, "overshoot")
            beyond = 100 * (values - final) / size
            i = int(beyond.argmax())
            percent = max(float(beyond[i]), 0.0)
            message = f"{use.name} overshoots {_amount(final, use.unit)} by {percent:.4g} % at {use.time[i]:g} s"
            message += f"; expected {_allowed(least, most, '%')}"
            low, high = (np.full(len(values), edge) for edge in sorted(final + size * np.array([least, most]) / 100))
            return Verdict(use.name, least <= percent <= most, message, use.time, low, high, use.time[i])

        return judge


_KINDS: dict[str, type[Expectation]] = {
    "value": Value,
    "bounds": Bounds,
    "settling": Settling,
    "overshoot": Overshoot,
    "trace": Trace,
}


def expectation(table: Any, place: Place) -> Expectation:
    """From a script's table."""
    return place.one_of(_KINDS, table)
