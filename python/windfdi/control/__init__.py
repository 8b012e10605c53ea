"""Controllers."""

from windfdi.control.benchmark import BenchmarkController

__all__ = ["BenchmarkController"]
