"""Rumoca's flat model as scalar equations. Its JSON is alpha, and no other module sees it.

Arrays become NumPy arrays of expressions, functions are inlined, and their loops are unrolled.
"""

import collections
import functools
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windfdi.compilers.embedded.builtins import (
    BINARY,
    BUILTINS,
    DISCONTINUOUS,
    RELATIONS,
    Structural,
    array,
    constant,
    each,
    subscript,
)
from windfdi.compilers.embedded.expression import ONE, TIME, ZERO, Expr, Level, apply, const, symbol, symbols, walk
from windfdi.compilers.embedded.loading import Loaded
from windfdi.compilers.embedded.model import Assertion, Equation, FlatModel, Variable, refusal
from windfdi.compilers.embedded.structure import in_conditions, in_counts
from windfdi.errors import InputError

Json = Any
Array = NDArray[Any]

_REFUSED_SECTIONS = {
    "when_chains": "a when clause",
    "algorithms": "an algorithm section outside a function",
    "initial_algorithms": "an initial algorithm",
}


def flatten(loaded: Loaded, *, only_real_parameters: bool = False) -> FlatModel:
    """The scalar model. Parameters stay settable unless they shape it, or are not Real and `only_real_parameters`."""
    declarations = loaded.flat["variables"]
    built_in = list(_shaping(loaded))
    if only_real_parameters:
        built_in += [name for name, declared in declarations.items() if declared["is_discrete_type"]]
    while True:
        for name in built_in:  # what such a parameter is computed from is built in with it
            if name in declarations and "Parameter" in declarations[name]["variability"]:
                built_in += set(_references(declarations[name]["binding"])) - set(built_in)
        try:
            return _Reader(loaded, set(built_in)).model()
        except Structural as error:
            built_in += [_array_of(item.name) for item in symbols(error.args[0])]


def _shaping(loaded: Loaded) -> Iterator[str]:
    """The parameters whose values Rumoca has used: those that it reports, and those that the text gives away."""
    declarations, sources = loaded.flat["variables"], loaded.sources
    for selection in loaded.flat.get("parameter_branch_selections", []):
        for candidates in selection["references"]:  # from the innermost scope outwards
            yield from [name for name in map(_array_of, candidates) if name in declarations][:1]

    @functools.cache
    def words(file: Path | None, real: bool) -> set[str]:
        """Names are matched by their last part, and so only in the files that could mean this parameter."""
        files = sources.own if file is None or real else {*sources.own, file}
        texts = [sources.texts[file] for file in files]
        return in_conditions(texts) | (set() if real else in_counts(texts, declarations))

    for name, declared in declarations.items():
        if "Parameter" in declared["variability"]:
            file = sources.by_id.get(declared["source_span"]["source"])
            if name.rpartition(".")[2] in words(file, not declared["is_discrete_type"]):
                yield name


def _array_of(element: str) -> str:
    return re.sub(r"\[[\d,]+\]$", "", element)


def _references(node: Json) -> Iterator[str]:
    """The names of the variables in a piece of the JSON."""
    if isinstance(node, dict) and "VarRef" in node:
        yield node["VarRef"]["name"]["name"]
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from _references(child)


def _text(node: Json) -> str:
    """A message, with dots for the parts that are computed."""
    kind, body = _tagged(node)
    if kind == "Binary":
        return _text(body["lhs"]) + _text(body["rhs"])
    return str(body["value"].get("String", "...")) if kind == "Literal" else "..."


def _tagged(node: Json) -> tuple[str, Json]:
    """The variant and the content of a Rust enum."""
    return (node, {}) if isinstance(node, str) else next(iter(node.items()))


def _is_open(declared: Json) -> bool:
    """Whether an input is left to the importer. As in OpenModelica, one that is bound to its start value still is."""
    if declared["binding"] is None:
        return True
    binding, start = (_tagged(declared[key] or "none") for key in ("binding", "start"))
    return binding[0] == start[0] == "Literal" and binding[1]["value"] == start[1]["value"]


def _symbols(declared: Json, level: Level) -> Array:
    """A symbol for each element of a variable."""
    elements = np.empty(declared["dims"], dtype=object)
    for index in np.ndindex(*declared["dims"]):
        suffix = f"[{','.join(str(i + 1) for i in index)}]" if index else ""
        elements[index] = symbol(declared["name"] + suffix, level)
    return elements


@dataclass(frozen=True)
class _Scope:
    """The names in reach, the span and the component to blame, and the condition under which the code here runs."""

    names: collections.ChainMap[str, Array]
    span: Json
    owner: str = ""
    no_event: bool = False
    calls: tuple[str, ...] = ()
    guard: Expr = ONE

    def under(self, test: Expr) -> "_Scope":
        return replace(self, guard=test if self.guard is ONE else apply("min", self.guard, test))


class _Reader:
    def __init__(self, loaded: Loaded, built_in: set[str]) -> None:
        self.flat, self.sources, self.built_in = loaded.flat, loaded.sources, built_in
        self.files = self.sources.by_id
        self.own = {number for number, file in self.files.items() if file.is_relative_to(self.sources.target.root)}
        self.scalars: dict[str, Array] = {"time": array(TIME)}
        self.derivatives: dict[Expr, Expr] = {}
        self.assertions: list[Assertion] = []
        self.switches: dict[Expr, str] = {}
        self.notes: list[str] = []
        self.declaration = functools.cache(lambda name: self.sources.find(rf"(?<![\w.]){re.escape(name)}\b"))

    def scope(self, item: Json) -> _Scope:
        """The scope of a declaration or an equation."""
        if "source_span" in item:
            return _Scope(collections.ChainMap(), item["source_span"], item["name"])
        if item["span"]["source"] in self.own:
            return _Scope(collections.ChainMap(), item["span"])
        origin = item.get("origin")
        owner = origin.get("ComponentEquation", {}).get("component") if isinstance(origin, dict) else ""
        return _Scope(
            collections.ChainMap(), item["span"], owner or next((n for n in _references(item) if "." in n), "")
        )

    def line(self, scope: _Scope) -> str:
        file = self.files.get(scope.span["source"]) if scope.span else None
        return self.sources.line(file, scope.span["start"]) if file else self.sources.class_place

    def place(self, scope: _Scope) -> str:
        """`file:line`. What stands in a library is led by the line of the user's component that brings it in."""
        component = re.split(r"[.\[]", scope.owner)[0]
        if scope.span["source"] not in self.own and component and (declared := self.declaration(component)):
            return f"{declared}: in {component} ({self.line(scope)})"
        return self.line(scope)

    def refuse(self, scope: _Scope, what: str) -> InputError:
        return refusal(self.place(scope), what)

    def model(self) -> FlatModel:
        flat = self.flat
        for section, what in _REFUSED_SECTIONS.items():
            if flat[section]:
                raise self.refuse(self.scope(flat[section][0]), what)
        equations = self.section(flat["equations"], flat["structured_equations"])
        variables = [v for declared in flat["variables"].values() for v in self.variables(declared, equations)]
        initial = self.section(flat["initial_equations"], flat["initial_structured_equations"])
        for item in flat["assert_equations"]:
            self.assertion(item, self.scope(item))
        for item in flat["initial_assert_equations"]:
            if self.assertion(item, self.scope(item)).level > Level.PARAMETER:
                raise self.refuse(self.scope(item), "an assert on variables in an initial equation")
        return FlatModel(
            self.sources.target.name,
            flat["model_description"] or "",
            self.sources.class_place,
            variables,
            self.derivatives,
            equations,
            initial,
            self.assertions,
            self.switches,
            self.notes,
        )

    # Declarations and equations

    def kind(self, declared: Json) -> str:
        """Real, Integer, Boolean or String. An enumeration counts as an Integer."""
        canonical = self.flat["effective_types"][str(declared["type_id"])]["canonical_type"]
        names = {number: name.capitalize() for name, number in self.flat["predefined_types"].items()}
        return str(names.get(canonical, "Integer" if declared["is_discrete_type"] else "Real"))

    def level(self, declared: Json) -> Level:
        """Parameters stay settable, but for those that shape the model or are marked final or Evaluate."""
        variability = _tagged(declared["variability"])[0]
        if variability == "Parameter" and declared["binding"] is None and False in (declared["fixed"] or []):
            raise self.refuse(self.scope(declared), "a parameter with fixed = false")
        if variability == "Constant" or self.kind(declared) == "String":
            return Level.CONSTANT
        if variability == "Parameter":
            return Level.CONSTANT if declared["evaluate"] or declared["name"] in self.built_in else Level.PARAMETER
        return Level.INPUT if self.causality(declared) == "input" else Level.CONTINUOUS

    def causality(self, declared: Json) -> str:
        """Only the model's own inputs and outputs are ports, not those of its parts."""
        name, prefix = declared["name"], _tagged(declared["causality"])[0].lower()
        top_level = "." not in name or re.split(r"[.\[]", name)[0] in self.flat["top_level_connectors"]
        is_port = top_level and not declared["is_protected"]
        if is_port and (prefix == "output" or (prefix == "input" and _is_open(declared))):
            return prefix
        return "local"

    def lookup(self, name: str, scope: _Scope) -> Array:
        if name in scope.names:
            return scope.names[name]
        if name not in self.scalars:
            if name in self.flat["enum_literal_ordinals"]:
                return array(const(self.flat["enum_literal_ordinals"][name]))
            if name not in self.flat["variables"]:
                raise self.refuse(scope, f"the reference to {name}")
            declared = self.flat["variables"][name]
            level = self.level(declared)
            if level is Level.CONSTANT:
                self.scalars[name] = self.attribute(declared, "binding", "start")
            else:
                self.scalars[name] = _symbols(declared, level)
        return self.scalars[name]

    def attribute(self, declared: Json, *keys: str) -> Array:
        """The first of these attributes that is given, or 0, in the variable's shape."""
        node = next((declared[key] for key in keys if declared[key] is not None), None)
        value = array(ZERO) if node is None else self.value(node, self.scope(declared))
        return np.broadcast_to(value, declared["dims"])

    def variables(self, declared: Json, equations: list[Equation]) -> list[Variable]:
        """The scalars of a declaration. Its binding, if it is an equation, joins `equations`."""
        level, kind, scope = self.level(declared), self.kind(declared), self.scope(declared)
        parameter, place = "Parameter" in declared["variability"], self.place(scope)
        if level is Level.CONSTANT and (not parameter or kind == "String" or (kind == "Real" and declared["evaluate"])):
            return []
        # A parameter that is built in is still listed, so that a tool shows its value and refuses another.
        names = _symbols(declared, Level.PARAMETER) if parameter else self.lookup(declared["name"], scope)
        start = self.attribute(declared, "binding", "start") if parameter else self.attribute(declared, "start")
        if level is Level.CONTINUOUS and declared["binding"] is not None:
            equations += [Equation(r, place) for r in array(names - self.attribute(declared, "binding")).flat]
        meant_to_be_set = not declared["evaluate"] and not declared["is_protected"] and scope.span["source"] in self.own
        if (
            level is Level.CONSTANT
            and meant_to_be_set
            and not self.flat["variables"].keys() & set(_references(declared["binding"]))
        ):
            self.notes.append(
                f"{place}: {declared['name']} shapes the model, so the FMU cannot be given another value."
            )
        bounds = {key: self.attribute(declared, key) for key in ("min", "max", "nominal") if declared[key] is not None}
        fixed = np.resize(declared["fixed"] or [False], names.shape)
        given = _tagged(declared["start"])[1].get("span") if declared["start"] else None
        rank = 0 if given in (None, scope.span) else 2 if given["source"] in self.own else 1
        variables = []
        for i, name in enumerate(names.flat):
            variable = Variable(name, self.causality(declared), place, start=start.flat[i], fixed=bool(fixed.flat[i]))
            variable.unit, variable.description = declared["unit"] or "", declared["description"] or ""
            variable.kind, variable.quantity, variable.start_rank = kind, declared["quantity"] or "", rank
            variable.bounds = {key: b.flat[i].value for key, b in bounds.items() if b.flat[i].op == "const"}
            if parameter:
                settable = level is Level.PARAMETER and variable.start.op == "const"
                variable.causality = "parameter" if settable else "calculatedParameter"
            variables.append(variable)
        return variables

    def section(self, items: Json, loops: Json) -> list[Equation]:
        """Of a loop over `der(x[i])`, Rumoca writes out only the first rounds, and `der(x[i]) = 0` for the rest."""
        rounds: dict[int, tuple[Json, dict[str, Array]]] = {}
        for loop in (loop for loop in loops if not loop["interiors_materialized"]):
            if not loop.get("template"):
                raise self.refuse(self.scope(loop), "this for equation")
            binders = loop["domain"]["binders"]
            ranges = (range(x["lower"], x["upper"] + (1 if x["step"] > 0 else -1), x["step"]) for x in binders)
            each = itertools.product(itertools.product(*ranges), loop["template"]["body"])
            for i, (point, residual) in enumerate(each, loop["first_equation_index"]):
                rounds[i] = residual, {x["display_name"]: array(const(n)) for x, n in zip(binders, point, strict=True)}
        found = []
        for i, item in enumerate(items):
            residual, indices = rounds.get(i, (item["residual"], {}))
            found += self.equations(residual, replace(self.scope(item), names=collections.ChainMap(indices)))
        return found

    def equations(self, written: Json, scope: _Scope) -> list[Equation]:
        residuals = self.value(written, scope)
        for node in residuals.flat:  # the branches of an if equation may determine different variables
            if node.op == "select" and node.args[0].level is Level.PARAMETER:
                yes, no = ({s for s in symbols(arg) if s.level is Level.CONTINUOUS} for arg in node.args[1:])
                if yes != no:
                    raise Structural(node.args[0])
        return [
            Equation(residual, self.place(scope), scope.span["source"] not in self.own) for residual in residuals.flat
        ]

    def assertion(self, item: Json, scope: _Scope) -> Expr:
        """Note an assertion, and return its condition."""
        if item.get("level") and self.value(item["level"], scope).item().value == 1:  # AssertionLevel.warning
            if scope.span["source"] in self.own:
                self.notes.append(f"{self.place(scope)}: an assert of the level warning is not checked.")
            return ONE
        holds = self.value(item["condition"], replace(scope, no_event=True)).item()
        condition: Expr = apply("select", scope.guard, holds, ONE)
        if condition is not ONE:
            self.assertions.append(Assertion(condition, f"{Path(self.line(scope)).name}: {_text(item['message'])}"))
        return condition

    # Expressions

    def value(self, node: Json, scope: _Scope) -> Array:
        kind, body = _tagged(node)
        if body.get("span", {}).get("source") in self.files:
            scope = replace(scope, span=body["span"])
        reader: Callable[[Json, _Scope], Any] | None = getattr(self, f"read_{kind}", None)
        if reader is None:
            raise self.refuse(scope, f"an expression of the kind {kind}")
        try:
            return array(reader(body, scope))
        except NotImplementedError as error:
            raise self.refuse(scope, str(error)) from None

    def read_Literal(self, body: Json, scope: _Scope) -> Expr:
        kind, value = _tagged(body["value"])
        if kind == "String":
            raise NotImplementedError("a string")
        return const(value)

    def read_VarRef(self, body: Json, scope: _Scope) -> Array:
        return subscript(self.lookup(body["name"]["name"], scope), self.subscripts(body["subscripts"], scope))

    def read_Index(self, body: Json, scope: _Scope) -> Array:
        return subscript(self.value(body["base"], scope), self.subscripts(body["subscripts"], scope))

    def subscripts(self, nodes: Json, scope: _Scope) -> list[Array | None]:
        def read(kind: str, body: Json) -> Array | None:
            if kind == "Colon":
                return None
            return array(const(body["value"])) if kind == "Index" else self.value(body["expr"], scope)

        return [read(*_tagged(node)) for node in nodes]

    def read_Array(self, body: Json, scope: _Scope) -> Array:
        parts = [self.value(element, scope) for element in body["elements"]]
        if body["kind"] == "Array":
            return np.stack(parts) if parts else np.empty(0, dtype=object)
        matrices = [part.reshape(-1, 1) if part.ndim < 2 else part for part in parts]
        return np.concatenate(matrices, axis=int(body["kind"] == "Horizontal"))

    def read_Range(self, body: Json, scope: _Scope) -> list[Expr]:
        bounds = (self.value(body[key], scope).item() if body[key] else ONE for key in ("start", "step", "end"))
        start, step, end = (constant(bound, "a range") for bound in bounds)
        return [const(start + i * step) for i in range(int(np.floor((end - start) / step + 1e-9)) + 1)]

    def read_ArrayComprehension(self, body: Json, scope: _Scope) -> Array:
        if not body["indices"]:
            return self.value(body["expr"], scope)
        *inner, outer = body["indices"]  # the last index is the first dimension
        scopes = [
            replace(scope, names=scope.names.new_child({outer["name"]: array(point)}))
            for point in self.value(outer["range"], scope)
        ]
        parts = [self.read_ArrayComprehension({**body, "indices": inner}, each) for each in scopes]
        return np.stack(parts) if parts else np.empty(0, dtype=object)

    def read_Unary(self, body: Json, scope: _Scope) -> Any:
        operand = self.value(body["rhs"], scope)
        if body["op"] == "Not":
            return array(ONE) - operand
        return -operand if "Minus" in body["op"] else operand

    def read_Binary(self, body: Json, scope: _Scope) -> Any:
        if body["op"] not in BINARY:
            raise NotImplementedError(f"the operator {body['op']}")
        if "Tuple" in body["lhs"] and "FunctionCall" in body["rhs"]:  # the equation (a, b) = f(x)
            pairs = zip(body["lhs"]["Tuple"]["elements"], self.call(body["rhs"]["FunctionCall"], scope), strict=False)
            return np.concatenate([np.ravel(self.value(left, scope) - right) for left, right in pairs])
        operands = [self.value(body["lhs"], scope), self.value(body["rhs"], scope)]
        result = BINARY[body["op"]](*operands)
        return self.switch(result, operands, scope) if body["op"] in RELATIONS else result

    def switch(self, result: Any, operands: list[Array], scope: _Scope) -> Any:
        """Note the comparison or rounding that leads from the operands to the result, if it would raise events."""
        given = {item for operand in operands for item in operand.flat}
        for node in () if scope.no_event else walk(array(result).flat, given.__contains__):
            if node.op in ("lt", "le", "eq", "floor", "trunc") and node not in given:
                self.switches.setdefault(node, self.place(scope))
        return result

    def read_If(self, body: Json, scope: _Scope) -> Array:
        if not body["branches"]:
            return self.value(body["else_branch"], scope)
        (condition, branch), *others = body["branches"]
        test, rest = self.value(condition, scope), {**body, "branches": others}
        if test.item().op == "const":  # the other branch may not even be well formed, as in x[i - 1] for i = 1
            return self.value(branch, scope) if test.item().value else self.read_If(rest, scope)
        try:
            yes, no = self.value(branch, scope.under(test.item())), self.read_If(rest, scope.under(ONE - test.item()))
        except InputError:  # perhaps in the branch that the parameters do not take
            if test.item().level is Level.PARAMETER:
                raise Structural(test.item()) from None
            raise
        if yes.shape != no.shape:
            constant(test.item(), "a size")
        return each("select", test, yes, no)

    def read_BuiltinCall(self, body: Json, scope: _Scope) -> Any:
        name = body["function"]
        if name in ("NoEvent", "Smooth"):
            return self.value(body["args"][-1], replace(scope, no_event=True))
        if name != "Der" and name not in BUILTINS:
            raise NotImplementedError(f"{name[0].lower()}{name[1:]}()")
        args = [self.value(arg, scope) for arg in body["args"]]
        if name == "Der":
            return np.frompyfunc(self.derivative, 1, 1)(*args)
        result = BUILTINS[name](*args)
        return self.switch(result, args, scope) if name in DISCONTINUOUS else result

    def derivative(self, state: Expr) -> Expr:
        if state.op != "symbol" or state.level is not Level.CONTINUOUS or state in (TIME, *self.derivatives.values()):
            raise NotImplementedError("der() of anything but a state")
        return self.derivatives.setdefault(state, symbol(f"der({state.name})", Level.CONTINUOUS))

    # Functions

    def read_FunctionCall(self, body: Json, scope: _Scope) -> Array:
        return self.call(body, scope)[0]

    def call(self, body: Json, scope: _Scope) -> list[Array]:
        """All the results of a function."""
        name = body["name"]["name"]
        function = self.function(body["name"])
        built_in = BUILTINS.get(name.rpartition(".")[2].capitalize())
        if built_in and function and (function["external"] or {}).get("language") == "builtin":
            return [array(built_in(*(self.value(arg, scope) for arg in body["args"])))]
        if function is None or function["external"]:
            raise NotImplementedError(f"the external function {name}")
        if function["is_constructor"] or not function["outputs"]:
            raise NotImplementedError(f"the call of {name}, which is a constructor or has no result")
        if name in scope.calls:
            raise NotImplementedError(f"the recursive function {name}")
        inner = replace(
            scope, names=collections.ChainMap(), span=function["span"], no_event=True, calls=(*scope.calls, name)
        )
        for declared, arg in zip(function["inputs"], body["args"], strict=False):
            inner.names[declared["name"]] = self.value(arg, scope)
            if inner.names[declared["name"]].ndim != len(declared["effective_type"]["dimensions"]):
                raise NotImplementedError(f"the vectorised call of {name}")
        for declared in (*function["inputs"][len(body["args"]) :], *function["outputs"], *function["locals"]):
            if declared["default"] is not None:
                inner.names[declared["name"]] = self.value(declared["default"], inner)
            else:
                sizes = self.subscripts(declared["shape_expr"], inner)
                if any(size is None for size in sizes):
                    raise NotImplementedError(f"the array {declared['name']} of unknown size in {name}")
                shape = [int(constant(size.item(), "a size")) for size in sizes if size is not None]
                inner.names[declared["name"]] = np.full(shape, ZERO, dtype=object)
        self.execute(function["body"], inner)
        return [inner.names[output["name"]] for output in function["outputs"]]

    def function(self, reference: Json) -> Json:
        """The called function. Two packages may each have one of the same name, so the instance decides."""
        instance = (reference.get("resolved_function") or {}).get("instance_id")
        functions = self.flat["functions"]
        return next((f for f in functions.values() if f["instance_id"] == instance), functions.get(reference["name"]))

    def execute(self, statements: Json, outer: _Scope) -> None:
        for kind, body in map(_tagged, statements):
            scope = replace(outer, span=body.get("span", outer.span))
            if kind == "Assignment":
                self.assign(body["comp"]["parts"], self.value(body["value"], scope), scope)
            elif kind == "For":
                self.unroll(body["indices"], body["equations"], scope)
            elif kind == "If":
                self.branch(body["cond_blocks"], body["else_block"] or [], scope)
            elif kind == "Assert":
                self.assertion(body, scope)
            else:
                raise self.refuse(scope, f"a {kind.lower()} statement")

    def assign(self, parts: Json, value: Array, scope: _Scope) -> None:
        name, subscripts = parts[0]["ident"], self.subscripts(parts[0]["subs"], scope)
        if len(parts) > 1 or any(i.op != "const" for s in subscripts if s is not None for i in s.flat):
            raise self.refuse(scope, "an assignment to a record, or to an element that is chosen at run time")
        whole = scope.names[name].copy()
        whole.flat[subscript(np.arange(whole.size).reshape(whole.shape), subscripts).ravel()] = value.ravel()
        scope.names[name] = whole

    def unroll(self, indices: Json, statements: Json, scope: _Scope) -> None:
        names = [index["ident"] for index in indices]
        hidden = {name: scope.names[name] for name in names if name in scope.names}
        for point in itertools.product(*(self.value(index["range"], scope) for index in indices)):
            scope.names.update(zip(names, map(array, point), strict=True))
            self.execute(statements, scope)
        scope.names.update(hidden)

    def branch(self, blocks: Json, otherwise: Json, scope: _Scope) -> None:
        """Run both sides, then select between what they assigned."""
        if not blocks:
            return self.execute(otherwise, scope)
        test = self.value(blocks[0]["cond"], scope).item()
        yes, no = (replace(scope.under(holds), names=scope.names.new_child()) for holds in (test, ONE - test))
        if test is not ZERO:
            self.execute(blocks[0]["stmts"], yes)
        if test is not ONE:
            self.branch(blocks[1:], otherwise, no)
        select = np.frompyfunc(functools.partial(apply, "select", test), 2, 1)
        for name in list(scope.names):
            if name in yes.names.maps[0] or name in no.names.maps[0]:
                scope.names[name] = array(select(yes.names[name], no.names[name]))
