"""A key within a TOML file, for tables that are checked after the file's schema."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from windfdi.errors import InputError, suggest
from windfdi.io.toml import Key, Schema, Source

S = TypeVar("S", bound=Schema)


@dataclass(frozen=True)
class Place(Source):
    """`place / "inputs"` is a key below it, and files are found from `folder`."""

    folder: Path = Path()
    key: Key = ()

    def __truediv__(self, part: str | int) -> "Place":
        return Place(self.name, self.text, self.folder, (*self.key, part))

    def error(self, key: Key, message: str) -> InputError:
        """An error about a key below this one."""
        return super().error((*self.key, *key), message)

    def wrong(self, message: str) -> InputError:
        """An error about this key."""
        return self.error((), message)

    def one_of(self, kinds: Mapping[str, type[S]], table: Any) -> S:
        """A table as the schema that its `kind` names."""
        if not isinstance(table, dict):
            raise self.wrong(f"must be a table, not {table!r:.60}.")
        kind = table.get("kind")
        if kind is None:
            raise self.error(("kind",), f"is missing. Choose from: {', '.join(kinds)}.")
        if not isinstance(kind, str) or kind not in kinds:
            raise self.error(("kind",), f"unknown kind {kind!r:.60}. {suggest(str(kind), kinds)}")
        return self.validate(kinds[kind], {key: value for key, value in table.items() if key != "kind"})
