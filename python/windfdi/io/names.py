"""What a name says: its words, however they are joined; their meanings; and whether those fit a signal.

The guessers of a table's wind, a log's channels and an FMU's ports each bring their own vocabulary.
"""

import functools
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

_LONGEST = 200
"""The characters of a name that are looked at."""
_CAMEL = r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])"


class Sense(NamedTuple):
    """The meanings that a signal's name must have, those that it may, and its possible numbers, the best first."""

    needs: str
    may: str = ""
    numbers: Sequence[str] = ("",)


class Vocabulary:
    """Words by their meaning. Those of the meaning "" say nothing against any signal; those of a digit count as it.

    >>> known = Vocabulary({"pitch": "pitch beta", "blade": "blade", "2": "b"})
    >>> known.words("bladebPitch_3rd"), known.fit(known.words("PitchB"), Sense("pitch", "blade", ["2"]))
    (('blade', 'b', 'pitch', '3', 'rd'), 2.0)
    """

    def __init__(self, table: Mapping[str, str], *, letters: int = 2) -> None:
        """Single letters make up too many ordinary words, so at most `letters` of them are split off a run."""
        self._letters = letters
        self._meanings: dict[str, set[str]] = {}
        for meaning, words in table.items():
            for word in words.split():
                self._meanings.setdefault(word, set()).add(meaning)
        long = sorted((word for word in self._meanings if len(word) > 3 or not word.isascii()), key=len, reverse=True)
        self._long = re.compile(f"({'|'.join(long)})")
        self._fewest = functools.lru_cache(maxsize=4096)(self._find_fewest)

    def meanings(self, word: str) -> set[str]:
        """No meaning, if the word is not known."""
        return self._meanings.get(word, set())

    def words(self, name: str) -> tuple[str, ...]:
        """A name's words and numbers, in lower case and without accents."""
        name = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name[:_LONGEST]))
        found: list[str] = []
        for letters in re.findall(r"\d+|[^\W\d_]+", unicodedata.normalize("NFC", name)[:_LONGEST]):
            for part in [letters] if self._whole(letters) else re.split(_CAMEL, letters):
                found += self._whole(part) or filter(None, self._long.split(part.lower()))
        return tuple(found)

    def fit(self, words: Sequence[str], sense: Sense, more: Mapping[str, str] | None = None) -> float:
        """Above 0 if each word is one that the signal may have. `more` gives some words a further meaning."""
        said, number = [], ""
        for word in words:
            meanings = self.meanings(word) | ({more[word]} if more and word in more else set())
            if digits := next(filter(str.isdigit, [word, *meanings]), None):
                number += digits.lstrip("0") or "0"
            else:
                said.append(meanings)
        needs, every = set(sense.needs.split()), set().union(*said)
        allowed = needs | set(sense.may.split())
        if number not in sense.numbers or not needs <= every or not all(word & {*allowed, ""} for word in said):
            return 0
        return 1 + len(allowed & every) - 0.1 * sense.numbers.index(number)

    def _whole(self, letters: str) -> tuple[str, ...] | None:
        words = self._fewest(letters.lower())
        return words if words and sum(len(word) == 1 for word in words) <= self._letters else None

    def _find_fewest(self, letters: str) -> tuple[str, ...] | None:
        """The fewest known words that make up some letters."""
        if letters in self._meanings:
            return (letters,)
        ways = [
            (letters[:cut], *rest)
            for cut in range(len(letters) - 1, 0, -1)
            if letters[:cut] in self._meanings and (rest := self._fewest(letters[cut:]))
        ]
        return min(ways, key=len, default=None)
