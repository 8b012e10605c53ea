"""Turning what the user names into detector objects."""

import ast
import hashlib
import importlib
import importlib.util
import inspect
import re
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeGuard

from windfdi.errors import InputError, UnsuitedError, suggest
from windfdi.turbine import Turbine


class Shipped(NamedTuple):
    """A detector's class in the module of its name, which loads only when it is used."""

    class_name: str
    description: str


SHIPPED = {
    "likelihood": Shipped("Likelihood", "Kalman filters with banks of likelihood tests; isolates and estimates"),
    "udc": Shipped("UpDownCounters", "Up-down counters on redundancy, parity and Kalman residuals"),
    "interval": Shipped("SetMembership", "Set-membership consistency with an effective-wind estimator"),
    "smo": Shipped("SlidingModeObserver", "A sliding-mode observer that reconstructs actuator faults"),
    "uio": Shipped("UnknownInputObserver", "An observer whose residuals ignore the wind"),
    "rbf": Shipped("RbfNetworks", "A radial-basis-function model and classifier"),
    "gksv": Shipped("GaussianSvm", "After Laouti et al.: support vector machines on filtered signals"),
    "eb": Shipped("EstimatorBank", "After Zhang et al.: a detection estimator and a bank of isolation estimators"),
    "cok": Shipped("ObserverKalman", "After Chen et al.: a diagnostic observer and Kalman filters"),
    "gfm": Shipped("GeneratedResiduals", "After Svärd and Nyberg: residuals generated from the model's structure"),
}
DEFAULT_DETECTOR = "likelihood"
USER_ERRORS = (Exception, SystemExit)
"""What fails a run when a user's code raises it. A call of `sys.exit` must not pass for success."""

Detectors = str | object | Iterable[str | object] | Mapping[str, str | object]
"""A shipped name, `all`, `file.py:Class`, `file.fmu`, `map.toml`, a class or an instance; a list of those; or a
dictionary that names them."""


@dataclass(frozen=True)
class Recipe:
    """How to make a detector, as often as need be."""

    source: Any
    """A class, the path of an FMU or its map, or an instance, which is then all that it ever gives."""
    options: Mapping[str, Any] = field(default_factory=dict)
    family: str | None = None
    """Recipes of one family differ at most in their sensitivity."""

    @classmethod
    def of(cls, item: Any) -> "Recipe":
        """For one of `Detectors`."""
        if is_fmu(item) or isinstance(item, str):
            name, options = split_options(str(item))
            return cls(name if is_fmu(item) else find_class(name), options)
        return item if isinstance(item, Recipe) else cls(item)

    def make(self, turbine: Turbine, **more: Any) -> Any:
        """A detector for this turbine, with any further options."""
        if is_fmu(self.source):
            from windfdi.detectors.fmu import FmuDetector

            return FmuDetector(self.source, turbine, **{**self.options, **more})
        return instantiate(self.source, turbine, "detector", {**self.options, **more})

    def default(self, option: str) -> Any:
        """The value of an option that is not given, or None."""
        if is_fmu(self.source):
            from windfdi.fmi.guest import start_value

            return start_value(self.source, option)
        found = inspect.signature(self.source).parameters.get(option) if isinstance(self.source, type) else None
        return None if found is None or found.default is found.empty else found.default


Told = Turbine | Callable[[Any], Turbine]
"""The turbine, or what gives it for a detector's class: of a log, not every detector is told the same."""


def make_detectors(detectors: Detectors, turbine: Told, notes: list[str] | None = None) -> dict[str, Any]:
    """The detectors by name. Of `all`, those that cannot serve this turbine are left out, and added to `notes`."""
    return {name: detector for name, (detector, _) in with_recipes(detectors, turbine, notes).items()}


def with_recipes(detectors: Detectors, turbine: Told, notes: list[str] | None = None) -> dict[str, tuple[Any, Recipe]]:
    """The same, each with the way to make it again."""
    if isinstance(detectors, Mapping):
        return {str(name): _make(item, turbine) for name, item in detectors.items()}
    one = isinstance(detectors, str) or hasattr(detectors, "step") or not isinstance(detectors, Iterable)
    items = [detectors] if one else list(detectors)  # type: ignore[call-overload]
    made: dict[str, Any] = {}
    optional = {name for name in SHIPPED if "all" in items and name not in items}
    items = [part for given in items for part in (SHIPPED if given == "all" else [given])]
    for item in items:
        if isinstance(item, str) and item in SHIPPED and item in made:
            continue
        try:
            detector, recipe = _make(item, turbine)
        except UnsuitedError as error:
            if not (isinstance(item, str) and item in optional):
                raise
            if notes is not None:
                notes.append(f"{item} was left out: {error}")
            continue
        name = str(getattr(detector, "name", type(detector).__name__))
        if is_fmu(item):
            name = fmu_name(item, items)
        if name in made and isinstance(item, str) and "(" in item:
            name = item
        if name in made:
            raise InputError(f"two detectors are called '{name}'. Give one another `name` attribute.")
        made[name] = detector, recipe
    return made


def is_fmu(item: object) -> TypeGuard[str | Path]:
    """Whether something names an FMU or the map of one, with any options."""
    return isinstance(item, str | Path) and split_options(str(item))[0].lower().endswith((".fmu", ".toml"))


def fmu_name(item: str | Path, others: Iterable[object]) -> str:
    """What the results call a detector that is an FMU: its file's name, and `udc_fmu` beside `udc` itself."""
    name = Path(split_options(str(item))[0]).name.partition(".")[0]
    taken = any(isinstance(other, str) and split_options(other)[0] == name for other in others)
    return f"{name}_fmu" if taken else name


def describe_failure(error: BaseException) -> str:
    """An exception in the user's code, with the innermost line outside windfdi and the installed libraries."""
    if isinstance(error, SyntaxError):
        return f"{error.filename}:{error.lineno}: SyntaxError: {error.msg}"
    libraries = (str(Path(__file__).parents[1]), str(Path(traceback.__file__).parent), "<")
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(libraries) and "site-packages" not in frame.filename
    ]
    places = [f"{frame.filename}:{frame.lineno}" for frame in frames]
    places += [note for note in getattr(error, "__notes__", ()) if re.fullmatch(r".+:\d+", note)]  # of compiled code
    place = f"{places[-1]}: " if places else ""
    cause = (
        f"it called sys.exit({error.code!r})" if isinstance(error, SystemExit) else f"{type(error).__name__}: {error}"
    )
    return place + cause


def instantiate(item: Any, turbine: Turbine, role: str, options: Mapping[str, Any] | None = None) -> Any:
    """An object with `step`, from one or from its class. A class that has an argument `turbine` receives it."""
    if not callable(getattr(item, "step", None)):
        raise InputError(f"{item!r} is not a {role}: it has no method `step`.")
    if not isinstance(item, type):
        return item
    parameters = inspect.signature(item).parameters
    open_ended = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    for key in options or {}:
        if key == "turbine" or not (key in parameters or open_ended):
            others = [name for name in parameters if name != "turbine"]
            hint = suggest(key, others) if others else "It has none."
            raise InputError(f"{role} {getattr(item, 'name', item.__name__)} has no option '{key}'. {hint}")
    try:
        return item(**({"turbine": turbine} if "turbine" in parameters else {}), **(options or {}))
    except InputError:
        raise
    except USER_ERRORS as error:
        raise InputError(f"{role} {item.__name__} could not be created: {describe_failure(error)}") from error


def split_options(text: str) -> tuple[str, dict[str, Any]]:
    """A detector's name and its options. The values are literals; nothing is evaluated.

    >>> split_options("udc(cutoff=8)")
    ('udc', {'cutoff': 8})
    """
    parts = re.fullmatch(r"(\w+|.*?\.py:\w+|.*?\.(?i:fmu|toml))\s*(\(.*)", text, re.S)
    if parts is None:
        return text, {}
    try:
        call = ast.parse(f"f{parts[2]}", mode="eval").body
        if isinstance(call, ast.Call) and not call.args and all(item.arg for item in call.keywords):
            return parts[1], {str(item.arg): ast.literal_eval(item.value) for item in call.keywords}
    except (SyntaxError, ValueError, TypeError):
        pass
    raise InputError(f"detector '{text}': write options as name(key=value, ...), with numbers or text in quotes.")


def _make(item: Any, turbine: Told) -> tuple[Any, Recipe]:
    recipe = Recipe.of(item)
    return recipe.make(turbine(recipe.source) if callable(turbine) else turbine), recipe


def find_class(name: str) -> Any:
    """The class behind a shipped name or `file.py:Class`."""
    if name in SHIPPED:
        return getattr(importlib.import_module(f"windfdi.detectors.{name}"), SHIPPED[name].class_name)
    if is_fmu(name):
        raise InputError(f"{name}: is an FMU already, where a shipped name or file.py:Class is needed.")
    file, _, class_name = name.rpartition(":")
    if not file.endswith(".py"):
        raise InputError(
            f"unknown detector '{name}'. {suggest(name, [*SHIPPED, 'all'])} Name your own as file.py:Class or file.fmu."
        )
    path = Path(file).absolute()
    module_name = f"windfdi_user_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    spec = importlib.util.spec_from_file_location(module_name, path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise InputError(f"{file}: no such file.")
    module = sys.modules[module_name] = importlib.util.module_from_spec(spec)
    if str(path.parent) not in sys.path:  # so that it can import its neighbours, as a script can
        sys.path.append(str(path.parent))
    try:
        spec.loader.exec_module(module)
    except USER_ERRORS as error:
        raise InputError(f"{file}: failed to load: {describe_failure(error)}") from error
    if not hasattr(module, class_name):
        classes = [key for key, value in vars(module).items() if isinstance(value, type) and hasattr(value, "step")]
        raise InputError(f"{file}: has no class '{class_name}'. {suggest(class_name, classes)}")
    return getattr(module, class_name)
