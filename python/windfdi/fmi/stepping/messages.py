"""What FMUs say through their logger."""

import re
from collections import Counter, deque

from windfdi.fmi.stepping.calls import WARNING

MOST_WARNINGS = 20
_MOST_ALIKE = 3
"""Warnings that differ only in their numbers, as when each has its time."""


class Messages:
    """The latest lines, which explain a failure, and each distinct warning, in bounded memory."""

    def __init__(self) -> None:
        self.latest: deque[str] = deque(maxlen=3)
        self._warnings: list[str] = []
        self._alike = Counter[str]()
        self._left_out = 0

    def add(self, line: str, status: int) -> None:
        """Keep a line that came with an FMI status."""
        if line not in self.latest:
            self.latest.append(line)
        if status != WARNING or line in self._warnings:
            return
        pattern = re.sub(r"[-+]?\d[\d.]*(?:[eE][-+]?\d+)?", "#", line)
        if len(self._warnings) < MOST_WARNINGS and self._alike[pattern] < _MOST_ALIKE:
            self._alike[pattern] += 1
            self._warnings.append(line)
        else:
            self._left_out += 1

    def notes(self, speaker: str) -> list[str]:
        """A sentence for each warning."""
        more = [f"{speaker} gave {self._left_out:,} more warning{'s' * (self._left_out > 1)}."] * bool(self._left_out)
        return [f"{speaker} warns: {line}." for line in self._warnings] + more

    def __str__(self) -> str:
        """The latest lines, to end a sentence with."""
        return f". The FMU says: {'; '.join(self.latest)}" if self.latest else ""
