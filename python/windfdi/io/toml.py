"""Reading a TOML file against a schema, with errors that name the line, the key and the cause."""

import contextlib
import functools
import re
import tomllib
import typing
import unicodedata
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import pydantic

from windfdi.errors import InputError, suggest
from windfdi.io.text import read_text

Key = tuple[str | int, ...]
M = TypeVar("M", bound=pydantic.BaseModel)
_MAX_DIGITS = 60
"""Of a whole number. A seed of 128 bits has 39."""
_MAX_NAME = 255
_MAX_PATH = 3000
"""Of a file's name and its path, in bytes: what file systems take."""
_MAX_DEPTH = 50
"""Of tables and lists inside each other. The parser's time and memory grow with the square of a key's parts."""


class Schema(pydantic.BaseModel):
    """Base of every table: no unknown keys, no NaN or infinity, no changes after validation."""

    model_config = pydantic.ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, populate_by_name=True, defer_build=True
    )


class KeyProblem(ValueError):
    """Raised by a table's validator to point at a key below that table."""

    def __init__(self, key: Key, message: str) -> None:
        super().__init__(message)
        self.key = key


_NO_KEYWORD = r"^unknown \w+ '|has no fault '|^must be '"
"""How a schema says that some text is none of its keywords."""


class _SameKey(Exception):
    """A keyword is wrong in its plain spelling too, so the error is to quote the user's."""


def _with_keyword(data: Any, key: Key) -> Any:
    """The data with the text at a key in lower case, and without spaces around it or a full stop."""
    if not key:
        return unicodedata.normalize("NFKC", data).lower().strip(" .") if isinstance(data, str) else data
    if isinstance(data, dict) and key[0] in data:
        return data | {key[0]: _with_keyword(data[key[0]], key[1:])}
    if isinstance(data, list):
        return [_with_keyword(item, key[1:]) if i == key[0] else item for i, item in enumerate(data)]
    return data


@dataclass(frozen=True)
class Source:
    """Where some data came from. Without `text`, errors have no line."""

    name: str
    text: str = ""
    retried: Key | None = field(default=None, kw_only=True)
    """The key whose keyword `validate` is trying in its plain spelling."""

    def error(self, key: Key, message: str) -> InputError:
        """An error such as `file.toml:12: fault[2].end: ...`, counting list items from 1."""
        line = self._line(key)
        path = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in key).lstrip(".")
        message += _code_page(message)
        return InputError(": ".join(filter(None, [f"{self.name}:{line}" if line else self.name, path, message])))

    def validate(self, schema: type[M], data: dict[str, Any]) -> M:
        """The data as an instance of `schema`, or an error for its first problem."""
        try:
            return schema.model_validate(data)
        except pydantic.ValidationError as error:
            key, message = first_problem(schema, error)
        except OverflowError:
            raise self.error((), "holds a number that is too large.") from None
        if self.text and re.search(_NO_KEYWORD, message) and (respelled := _with_keyword(data, key)) != data:
            with contextlib.suppress(_SameKey):
                return replace(self, retried=key).validate(schema, respelled)
        if self.retried == key:
            raise _SameKey
        raise self.error(
            key, message + " Remove the quotes." * bool(re.search(r"number, not '[-+]?\d[\d.]*'", message))
        )

    def _line(self, key: Key) -> int:
        """The line of the key, or of the nearest table around it; 0 if there is none."""
        lines: dict[Key, int] = {}
        table: Key = ()
        seen: Counter[Key] = Counter()
        for number, line in enumerate(self.text.split("\n"), 1):
            if header := re.match(r"\s*(\[\[?)\s*([A-Za-z_][\w.\-\" ]*)\]", line):
                table = _split(header[2])
                if header[1] == "[[":
                    lines.setdefault(table, number)
                    seen[table] += 1
                    table = (*table, seen[table] - 1)
                lines.setdefault(table, number)
            elif entry := re.match(r"""\s*+("[^"]*"|[\w.\- ]++)\s*=""", line):
                lines.setdefault(table + _split(entry[1]), number)
                lines.setdefault((*table, entry[1].strip()), number)
        return next((lines[key[:n]] for n in range(len(key), 0, -1) if key[:n] in lines), 0)


def first_problem(schema: type[pydantic.BaseModel], error: pydantic.ValidationError) -> tuple[Key, str]:
    """Its key, and its cause in words."""
    # A misspelt key also makes the right one missing; the misspelling is the cause.
    problem = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
    key: Key = problem["loc"]
    cause = problem.get("ctx", {}).get("error")
    if cause is not None:
        return key + getattr(cause, "key", ()), str(cause)
    if problem["type"] == "extra_forbidden":
        return key, f"unknown key. {suggest(str(key[-1]), _keys(schema, key[:-1]))}"
    if problem["type"] == "missing":
        return key, "is missing."
    wanted = _WANTED.get(problem["type"]) or problem["msg"].replace("Input should", "must")
    is_huge = isinstance(problem["input"], int) and abs(problem["input"]) > 10**_MAX_DIGITS
    return key, "is too large a number." if is_huge else f"{wanted}, not {problem['input']!r:.60}."


_WANTED = {
    "float_type": "must be a number",
    "int_type": "must be a whole number",
    "string_type": "must be text in quotes",
    "tuple_type": "must be a list",
    "model_type": "must be a table",
    "dict_type": "must be a table",
}


def _split(dotted: str) -> Key:
    return (dotted[1:-1],) if dotted.startswith('"') else tuple(part.strip() for part in dotted.split("."))


def _keys(schema: type[pydantic.BaseModel], table: Key) -> list[str]:
    """The keys that the table at this place accepts."""
    fields = {entry.alias or name: entry for name, entry in schema.model_fields.items()}
    names = [part for part in table if isinstance(part, str)]
    if not names:
        return list(fields)
    kind = fields[names[0]].annotation if names[0] in fields else schema.model_fields[names[0]].annotation
    named_by_user = str(kind).count("dict[")
    return _keys(_schemas(kind)[0], tuple(names[1 + named_by_user :]))


def _schemas(kind: Any) -> list[type[pydantic.BaseModel]]:
    """The tables inside a type."""
    return [kind] if hasattr(kind, "model_fields") else [s for part in typing.get_args(kind) for s in _schemas(part)]


_PATH = re.compile(
    r"""((?:^|[{,.])[ \t]*(?:file|plant|ports|base|fmu|detector|controller|turbine|library|input)[ \t]*=[ \t]*)"""
    r"""("[^"\n]*"|'[^'\n]*')""",
    re.M,
)


def _forward_slashes(entry: re.Match[str]) -> str:
    r"""A path as Windows writes it. To TOML, "data\new.csv" would hold a line feed."""
    key, text = entry.groups()
    escaped = text[0] == '"' and "\\" not in re.sub(r"\\\\|\\u[0-9a-fA-F]{4}", "", text)
    return key + text.replace("\\\\" if escaped else "\\", "/")


_PASTED = {r"(?m)^ *```.*|[\u200b\ufeff]": "", r"[\xa0\u2009\u202f\u3000]": " ", "[“”„]": '"', "[‘’]": "'", "[−–]": "-"}
"""What a web page, a chat or a word processor puts into text, and what was meant."""


_TEXT = re.compile(r"""(?s)"{3}(?:\\.|.)*?(?:"{3,5}|\Z)|'{3}.*?(?:'{3,5}|\Z)|"(?:\\.|[^"\n])*+"?|'[^'\n]*'?|#[^\n]*""")
"""Strings and comments."""


def _check_text(source: Source) -> None:
    """Refuse a key that the parser would choke on, and a path that the system would."""
    bare = _TEXT.sub(lambda text: "\n" * text[0].count("\n") + " ", source.text)
    if found := re.search(rf"(?:\.[\w \t-]*+){{{_MAX_DEPTH}}}", bare):
        line = bare.count("\n", 0, found.start()) + 1
        raise InputError(f"{source.name}:{line}: has a key of over {_MAX_DEPTH} parts.")
    for entry in _PATH.finditer(source.text):
        if (
            len(entry[2]) > _MAX_PATH
            or max(map(len, entry[2].encode().split(b"/"))) > _MAX_NAME
            or r"\u0000" in entry[2]
        ):
            line = source.text.count("\n", 0, entry.end()) + 1
            raise InputError(f"{source.name}:{line}: {entry[2]:.60} cannot be the name of a file.")


def _check_data(source: Source, value: object, key: Key = ()) -> None:
    """Refuse what no float can hold, and what no walk through the data could get to the end of."""
    if len(key) > 2 * _MAX_DEPTH:
        raise RecursionError
    if isinstance(value, int) and abs(value) >= 10**_MAX_DIGITS:
        raise source.error(key, f"is a number of over {_MAX_DIGITS} digits.")
    for part, item in value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ():
        _check_data(source, item, (*key, part))


def _parse(path: Path, text: str) -> tuple[dict[str, Any], Source]:
    """A file that is not valid as it stands gets a second try, without what pasting brought in."""
    source = Source(str(path), _PATH.sub(_forward_slashes, text))
    _check_text(source)
    try:
        return tomllib.loads(source.text), source
    except tomllib.TOMLDecodeError:
        tidy = functools.reduce(lambda text, rule: re.sub(rule[0], rule[1], text), _PASTED.items(), text)
        if tidy == text:
            raise
    except ValueError:  # a number beyond Python's own limit. A shorter one is refused too, but under its key
        tidy = re.sub(r"\d[\d_]{600,}", "9" * (_MAX_DIGITS + 1), text)
    return _parse(path, tidy)


def _code_page(text: str) -> str:
    """A hint for a message that quotes text which looks as if it were read in the wrong code page."""
    is_garbled = re.search(r"[\x80-\xff\u0152-\u0192\u2018-\u203a\ufffd]{2}", text)
    return " If the file is in a code page other than Windows-1252, save it as UTF-8." * bool(is_garbled)


def read_toml(path: Path, format_number: int) -> tuple[dict[str, Any], Source]:
    """The data of a file whose `format` key is at most `format_number`."""
    text = read_text(path, max_bytes=10_000_000, legacy=True)
    try:
        data, source = _parse(path, text)
        _check_data(source, data)
    except RecursionError:
        raise InputError(f"{path}: is not valid TOML: its lists or tables lie too deep inside each other.") from None
    except tomllib.TOMLDecodeError as error:
        place = re.search(r" \(at line (\d+), column \d+\)", str(error))
        if place is None:
            raise InputError(f"{path}: is not valid TOML: {error}.") from None
        line = text.split("\n")[int(place[1]) - 1].strip()
        cause = str(error).replace(place[0], "")
        raise InputError(f"{path}:{place[1]}: is not valid TOML: {cause} in `{line:.80}`.{_code_page(line)}") from None
    found = data.get("format")
    if found is None:
        raise source.error(("format",), f"is missing. Start the file with `format = {format_number}`.")
    if type(found) is not int or found < 1:
        quotes = ", without quotes" * isinstance(found, str)
        raise source.error(("format",), f"must be a format number such as {format_number}{quotes}, not {found!r:.60}.")
    if found > format_number:
        raise source.error(("format",), f"is {found}, but this windfdi reads up to {format_number}. Upgrade windfdi.")
    return data, source
