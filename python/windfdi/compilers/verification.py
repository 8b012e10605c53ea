"""Checking a new FMU of the library's models against values that do not come from its compiler.

The FMU takes a few steps (probing.py). After each, its components must obey their laws (laws.py). One that
OpenModelica built must also agree, in every variable and derivative, with the embedded compiler's reading of the model.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from windfdi.compilers.laws import LAWS, Law, Values
from windfdi.compilers.probing import probe, probe_apart
from windfdi.compilers.target import Target, code
from windfdi.errors import BuildError, InputError
from windfdi.paths import LIBRARY

if TYPE_CHECKING:
    from windfdi.compilers.embedded.model import Ode

_TOLERANCE = 1e-6  # of the value, or of 1: far above rounding, and far below any wrong equation


class _Comparison(NamedTuple):
    name: str
    built: float
    expected: float

    @property
    def agrees(self) -> bool:
        return math.isclose(self.built, self.expected, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)

    @property
    def differs(self) -> bool:
        """An expected value that is not finite says nothing."""
        return math.isfinite(self.expected) and not self.agrees

    def __str__(self) -> str:
        return f"{self.name} is {self.built:.7g} where it should be {self.expected:.7g}"


def verify(fmu: Path, target: Target, *, by_omc: bool) -> list[str]:
    """Refuse an FMU that is surely wrong. Returns a note if it may be.

    A user's class may have changed a component, and the embedded compiler may be the one that misreads it. So it is
    refused only for breaking a law that is known to apply.
    """
    shipped = target.root == LIBRARY
    words = set() if shipped else _words(target)
    if not shipped and ("WindFDI" not in words or "external" in words):  # outside code may do anything when it runs
        return []
    compiler, other = ("OpenModelica", "embedded") if by_omc else ("the embedded compiler", "openmodelica")

    def refusal(cause: object) -> BuildError:
        return BuildError(f"{compiler} built {target.name} wrongly: {cause}. Use --compiler {other}.")

    try:
        points = probe_apart(fmu) if by_omc else probe(fmu)
    except Exception as error:  # FMPy raises plain Exception
        if shipped:
            raise refusal(f"its FMU does not run ({str(error).rstrip('.') or 'it hangs'})") from None
        return []  # these inputs may not suit it
    ode = _second_reading(target) if by_omc else None
    pairs = [(point, _evaluate(ode, point) if ode else {}) for point in points]
    for built, second in pairs:
        if broken := next(_broken_laws(built, second, words), None):
            raise refusal(broken)
    first = next((each for built, second in pairs for each in _disagreements(built, second)), None)
    if first is None:
        return []
    if shipped:
        raise refusal(first)
    return [
        f"the compilers disagree on {target.name}, so one of them is wrong: {first.name} is {first.built:.7g} "
        f"by OpenModelica, which built it, and {first.expected:.7g} by the embedded one."
    ]


def _words(target: Target) -> set[str]:
    """Those in the user's files, apart from their descriptions and comments."""
    own = (file.read_text("utf-8", errors="replace") for file in target.files() if file.is_relative_to(target.root))
    return {word for text in own for word in re.findall(r"[A-Za-z_]\w*", code(text))}


def _second_reading(target: Target) -> "Ode | None":
    try:
        from windfdi.compilers import embedded

        return embedded.translate(target)
    except (ImportError, InputError):  # no Rumoca, or a model that only OpenModelica takes
        return None


def _evaluate(ode: "Ode", point: Values) -> dict[str, float]:
    """Every variable at the point's time, states and inputs, computed in Python. NaN where the point lacks one."""
    from windfdi.compilers.embedded.expression import TIME, Expr, const, substitute

    given = {each.symbol: const(point.get(each.name, math.nan)) for each in ode.states + ode.inputs}
    given |= {each.symbol: each.start for each in ode.parameters} | {TIME: const(point["time"])}
    together = Expr("table", tuple(ode.values.get(each.symbol, each.symbol) for each in ode.variables))
    values = (each.value if each.op == "const" else math.nan for each in substitute(together, given).args)
    return dict(zip((each.name for each in ode.variables), values, strict=True))


def _disagreements(built: Values, second: Values) -> Iterator[_Comparison]:
    both = (_Comparison(name, built[name], value) for name, value in second.items() if name in built)
    return (each for each in both if each.differs)


def _broken_laws(built: Values, second: Values, words: set[str]) -> Iterator[_Comparison]:
    """Of the laws that apply: those that the second reading obeys, or whose component the user's words leave alone."""
    for law in LAWS:
        for marker in (name for name in built if f".{name}".endswith(f".{law.marker}")):
            component = _Component(built, marker.removesuffix(law.marker))
            if (found := component.compare(law)) and found.differs:
                confirmed = _Component(second, component.prefix).compare(law)
                if (confirmed and confirmed.agrees) or words.isdisjoint(component.others(law)):
                    yield found


class _Component(dict[str, float]):
    """A component's values by their own names. It holds those that have been read."""

    def __init__(self, point: Values, prefix: str) -> None:
        self.point, self.prefix = point, prefix

    def __missing__(self, name: str) -> float:
        return self.setdefault(name, self.point[self._full(name)])

    def _full(self, name: str) -> str:
        return name.replace("(", f"({self.prefix}") if name.startswith("der(") else self.prefix + name

    def compare(self, law: Law) -> _Comparison | None:
        """The variable's value beside the law's; None if the component is faulty, or lacks what the law reads."""
        try:
            if any(self[fault] for fault in law.faults):
                return None
            return _Comparison(self._full(law.variable), self[law.variable], law.value(self))
        except (LookupError, ArithmeticError, ValueError):
            return None

    def others(self, law: Law) -> set[str]:
        """The law's marker, and the names that it has not read. A class that changes the law must use one of them."""
        own = (name.removeprefix(self.prefix) for name in self.point if name.startswith(self.prefix))
        return {re.split(r"\W", name)[0] for name in {*own} - self.keys() | {law.marker}} - {"der", "time"}
