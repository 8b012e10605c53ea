"""Handing results, detectors and the wired system over to other tools."""
