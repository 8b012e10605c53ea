"""The progress bar of a run."""

import contextlib
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[float, float], None]]:
    """Yield a `progress` callback for `run`. The bar shows only on a terminal, and leaves nothing behind."""
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with Progress(
        *columns, console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("Starting (a first run builds the plant and compiles the loop)", total=None)

        def update(time: float, duration: float) -> None:
            description = f"Simulating {time:.0f} of {duration:g} s" if time < duration else "Writing the results"
            bar.update(task, description=description, completed=time, total=duration)

        yield update
