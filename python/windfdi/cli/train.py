"""`windfdi train`."""

from pathlib import Path
from typing import Annotated

import typer

from windfdi.cli import options


def train(
    detectors: Annotated[list[str] | None, typer.Argument(help="By default, every detector that learns.")] = None,
    scenario: Annotated[str | None, typer.Option(help="Train for this scenario's turbine and sensors.")] = None,
    log: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Train for the turbine of this healthy recording. Repeat it for more."),
    ] = None,
    channels: options.ChannelMap = None,
    turbine: options.Turbine = None,
    healthy: options.Healthy = None,
    seed: Annotated[int, typer.Option(min=0, help="Of the training runs; 0 gives the shipped models.")] = 0,
    out: Annotated[Path, typer.Option(metavar="DIR")] = Path("models"),
) -> None:
    """Train the detectors that learn, from seeded simulations or from healthy logs."""
    from windfdi import training

    for name in detectors or training.trainable():
        for path in training.train(
            name, out, scenario=scenario, turbine=turbine, seed=seed, log=log, channels=channels, healthy=healthy
        ):
            typer.echo(f"Wrote {path}. Use it with: --detector \"{name}(model='{path.as_posix()}')\"")
