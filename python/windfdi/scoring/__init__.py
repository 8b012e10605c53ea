"""Flags and faults in, figures out."""

from windfdi.scoring.score import DetectorScore, FalseAlarm, FaultScore, Score, score_detector, score_run

__all__ = ["DetectorScore", "FalseAlarm", "FaultScore", "Score", "score_detector", "score_run"]
