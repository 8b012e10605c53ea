"""Where a run's signals go while it runs, and when it ends."""

import shutil
import tempfile
import weakref
from collections.abc import Callable
from pathlib import Path

from windfdi.errors import InputError
from windfdi.io.atomic import commit, writing
from windfdi.io.scratch import Scratch
from windfdi.partials import Partial, clear_partials
from windfdi.results.record import Record
from windfdi.results.result import REPORT, SCORE, SIGNALS, Result

PLANT_FILES = "openfast-output"


class Destination:
    """A results folder; or, without one, a temporary file that lives as long as the Result."""

    def __init__(self, out: str | Path | None, *, signals: bool, report: bool) -> None:
        self._folder = None if out is None else Path(out)
        self._report = report
        self.partial: Path | None = None
        """The file for the pipeline to write, if there is one."""
        self._plant_files: Scratch | None = None
        self._cleanup: Callable[[], object] = lambda: None
        if self._folder is None and not signals:
            return
        folder = self._folder or Path(tempfile.gettempdir())
        try:  # so that a wrong path is refused before the run
            folder.mkdir(parents=True, exist_ok=True)
            if self._folder is None:
                self._scratch = Scratch()
                self.partial, self._cleanup = self._scratch.path / SIGNALS, self._scratch.remove
            else:
                clear_partials(folder)
                held = Partial(folder.absolute() / SIGNALS)
                self.partial, self._cleanup = held.path, weakref.finalize(self, held.remove)
        except OSError as error:
            cause = "it is a file" if folder.is_file() else error.strerror
            raise InputError(f"{folder}: cannot hold the results: {cause}.") from None

    def plant_folder(self) -> Path | None:
        """A folder that the plant may make for its own output, which will stand beside the signals; if any is kept."""
        if self._folder is None:
            return None
        self._plant_files = self._plant_files or Scratch(self._folder)
        return self._plant_files.path / PLANT_FILES

    def discard(self) -> None:
        """Remove what was written."""
        self._cleanup()
        if self._plant_files:
            self._plant_files.remove()

    def finish(self, record: Record) -> Result:
        """Save the run. One that did not complete never replaces one that is there, but goes to `incomplete/`."""
        if self.partial is None:
            return Result(record, None)
        if self._folder is None:
            self._cleanup = lambda: None
            weakref.finalize(result := Result(record, self.partial), self._scratch.__exit__)
            return result
        folder, signals = self._folder, self.partial.with_name(SIGNALS)
        if record.info.status != "complete" and signals.exists():
            folder, signals = folder / "incomplete", signals.parent / "incomplete" / SIGNALS
            signals.parent.mkdir(exist_ok=True)
        with writing(signals):
            commit(self.partial, signals)
            shutil.rmtree(signals.with_name(PLANT_FILES), ignore_errors=True)  # an earlier run's
            if self._plant_files and (written := self._plant_files.path / PLANT_FILES).is_dir():
                written.rename(signals.with_name(PLANT_FILES))
        self.discard()
        for name in (SCORE, REPORT):  # if the disk fills up now, no earlier run's may stay beside these signals
            signals.with_name(name).unlink(missing_ok=True)
        result = Result(record, signals)
        try:
            result.save(signals.parent, report=self._report)
        except OSError as error:
            error.strerror = f"{error.strerror}. The signals are saved, and `windfdi report {folder}` writes the rest."
            raise
        result.folder = folder
        return result
