"""Detectors on data that no FMU made: a recorded log, or live samples."""

from windfdi.recording.live import LiveDetection
from windfdi.recording.replay import detect

__all__ = ["LiveDetection", "detect"]
