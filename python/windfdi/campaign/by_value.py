"""A class that no file holds, such as one from a notebook's cell, on its way to the workers."""

import base64
import io
import pickle
import sys
from types import CodeType, FunctionType
from typing import Any

import cloudpickle

from windfdi.errors import InputError
from windfdi.io.digest import short_hash


def packed(cls: type, role: str) -> tuple[str, str]:
    """The class with all that it uses from its session, as text; and a hash of what it does."""
    try:
        data, plain = cloudpickle.dumps(cls), io.BytesIO()
        _Placeless(plain).dump(cls)
    except Exception as error:
        raise InputError(
            f"{role} {cls.__name__}: cannot be sent to the workers, since it uses something that cannot be pickled "
            f"({error}). Make that in `__init__`, or put the class into a .py file."
        ) from None
    return base64.b64encode(data).decode(), short_hash(plain.getvalue())


def unpacked(text: str) -> Any:
    """The class again."""
    return pickle.loads(base64.b64decode(text))


class _Placeless(cloudpickle.Pickler):  # type: ignore[misc]
    """Leaves out what a new session changes: a cell's name and lines, and the token that cloudpickle gives a class.
    What it writes is only hashed."""

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, CodeType):
            return tuple, ((obj.co_code, obj.co_consts, obj.co_names),)
        if isinstance(obj, type | FunctionType) and _is_loose(obj):
            if isinstance(obj, type):
                return str, (obj.__name__,), (obj.__bases__, {k: x for k, x in vars(obj).items() if k not in _PLACES})
            used = {name: obj.__globals__[name] for name in _names(obj.__code__) if name in obj.__globals__}
            return str, (obj.__name__,), (obj.__code__, obj.__defaults__, obj.__kwdefaults__, obj.__closure__, used)
        return super().reducer_override(obj)


_PLACES = ("__module__", "__firstlineno__", "__dict__", "__weakref__", "_abc_impl", "__slotnames__")


def _is_loose(obj: type | FunctionType) -> bool:
    return obj.__module__ == "__main__" or obj.__module__ not in sys.modules or "<locals>" in obj.__qualname__


def _names(code: CodeType) -> list[str]:
    return [*code.co_names, *(name for part in code.co_consts if isinstance(part, CodeType) for name in _names(part))]
