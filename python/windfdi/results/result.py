"""A finished run, and its folder."""

import copy
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from windfdi.errors import InputError
from windfdi.io.atomic import atomic_path, write_text
from windfdi.results.record import Record, RunInfo
from windfdi.results.score import Score, score_run, view
from windfdi.results.signals_file import SignalFile
from windfdi.scoring.choice import Components, chosen_components

SIGNALS, SCORE, REPORT = "signals.parquet", "score.json", "report.html"
FIGURES = "figures"

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


class Result:
    """The score and the signals of a run. `print(result)` shows the score table, and `result["omega_g"]` is a signal.

    Attributes:
        score: the figures, by detector.
        info: the scenario, seed, versions and FMU, and how the run ended.
        spans: by detector and flag, the first sample of each time that it was up, and the first after that.
        folder: where it is saved, or None.
    """

    def __init__(self, record: Record, signals: Path | None = None, folder: Path | None = None) -> None:
        self._record = record
        self._signals = signals
        self.info: RunInfo = record.info
        self.spans = record.spans
        self.score: Score = score_run(record)
        self.folder = folder
        self._whole: Result | None = None

    def over(self, components: Components) -> "Result":
        """The same run, scored on the faults of some components and on the flags that cover any of them."""
        narrowed = copy.copy(self)
        narrowed.score = score_run(self._record, chosen_components(components, self.info.equipment))
        narrowed._whole = self  # a temporary file of signals lives as long as that
        return narrowed

    @property
    def columns(self) -> Sequence[str]:
        """The names of the signals."""
        return self._file().columns

    def __getitem__(self, column: str) -> NDArray[Any]:
        """One signal, with a value for each sample."""
        return np.concatenate(list(self._file().blocks([column])), axis=1)[0]  # type: ignore[no-any-return]

    def keys(self) -> list[str]:
        """The `columns`; none if the run kept no signals. So `dict(result)` has every signal."""
        return list(self.columns) if self._signals else []

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __contains__(self, column: object) -> bool:
        return column in self.keys()

    def to_pandas(self, columns: Sequence[str] | None = None) -> "pandas.DataFrame":
        """A row for each sample, with `time` and some columns, or all. `attrs["units"]` has the signals' units."""
        import pandas

        wanted = self.columns if columns is None else ["time", *([columns] if isinstance(columns, str) else columns)]
        frame = pandas.DataFrame({name: self[name] for name in wanted})
        frame.attrs["units"] = {name: self.info.unit(name) for name in wanted if frame[name].dtype == np.float64}
        return frame

    def plot(
        self,
        *signals: str | Sequence[str],
        detectors: str | Sequence[str] | None = None,
        start: float | None = None,
        end: float | None = None,
    ) -> "Figure":
        """Signals over time, with the faults shaded, as a figure of pyplot's.

        Args:
            signals: columns, each in a panel. A residual gets its threshold. By default, the report's panels.
            detectors: whose flags to show. By default all if no signal is named, and else none.
            start, end: s.
        """
        columns = [name for item in signals for name in ([item] if isinstance(item, str) else item)]
        flagged = [detectors] if isinstance(detectors, str) else detectors
        figure: Figure = view("figures:plot")(self._file(), self._record, self.score, columns, flagged, (start, end))
        return figure

    def save_figures(self, folder: str | Path) -> list[Path]:
        """Write each plot of the report into a folder, as SVG and PDF, one journal column wide."""
        return list(view("figures:save")(self._file(), self._record, self.score, Path(folder)))

    def _repr_html_(self) -> str:
        return self.score._repr_html_()

    def __str__(self) -> str:
        return str(view("terminal:score_text")(self.score))

    def __repr__(self) -> str:
        return f"<Result of {self.info.scenario.name!r}, seed {self.info.seed}: {self.info.status}>"

    def report(self, path: str | Path) -> Path:
        """Write the HTML report to a file."""
        render = view("page:render")
        write_text(Path(path), render(self._file(), self._record, self.score))
        return Path(path)

    def save(self, folder: str | Path, *, report: bool = True) -> Path:
        """Write signals.parquet, score.json and report.html into a folder."""
        folder, source = Path(folder), self._file()
        target = folder / SIGNALS
        if not (target.exists() and target.samefile(source.path)):
            with atomic_path(target) as partial:
                source.copy(partial)
        write_text(folder / SCORE, json.dumps(self.score.to_dict(), indent=2, ensure_ascii=False) + "\n")
        (folder / REPORT).unlink(missing_ok=True)  # it may show an earlier run
        if report:
            self.report(folder / REPORT)
        self.folder = folder
        return folder

    def _file(self) -> SignalFile:
        if self._signals is None:
            raise InputError("this run kept no signals. Run it without signals=False.")
        file = SignalFile(self._signals)
        if file.info != self.info:
            raise InputError(f"{self._signals}: has been replaced by another run. Open that with windfdi.load.")
        return file


def load(folder: str | Path) -> Result:
    """Open a folder that a run wrote."""
    signals = Path(folder).absolute() / SIGNALS
    return Result(SignalFile(signals).record(), signals, Path(folder))
