"""Compute the checked expressions of a formula, by walking their trees."""

import ast
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from aalen._core.arrays import Floats
from aalen._errors import DataError, format_value, listing, plural
from aalen._studies.columns.convert import Column, level_labels
from aalen._studies.columns.formula import Expression, settings_of
from aalen._studies.columns.row_checks import parse_number

#: What each transform has learnt from the study, such as a spline's knots, as numbers and lists.
#: The key is where its call begins in the expression's code.
State = dict[str, dict[str, Any]]

_MOST_REPEATED = 10_000_000
_ARITHMETIC: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_PLAIN: dict[str, Any] = {"log": np.log, "sqrt": np.sqrt, "I": np.positive}


def learn(
    expression: Expression, variables: Mapping[str, Column], counts: Floats | None
) -> tuple[State, int]:
    """Return what the transforms learn from the study, and the expression's number of columns."""
    state: State = {}
    width = evaluate(expression, variables, state, learning=True).shape[1]
    if state and counts is not None and (counts != 1).any():
        if counts.sum() > _MOST_REPEATED:
            raise DataError(
                f"the term {format_value(expression.name)} needs each subject's value, and the "
                f"counts stand for over {_MOST_REPEATED:,}. Compute it as columns first."
            )
        each = np.repeat(np.arange(len(counts)), counts.astype(np.int64))
        repeated = {name: variables[name].take(each) for name in expression.variables}
        return learn(expression, repeated, None)
    return state, width


def evaluate(
    expression: Expression, variables: Mapping[str, Column], state: State, learning: bool = False
) -> Floats:
    """Return the expression's columns, as (rows, k). When ``learning``, this fills ``state``."""
    columns = [variables[name] for name in expression.variables]
    numbers = {f"v{k}": _numbers(column) for k, column in enumerate(columns)}

    def finite(values: Floats) -> Floats:
        bad = ~np.isfinite(values)
        if bad.any():
            rows = np.flatnonzero(bad.reshape(len(numbers["v0"]), -1).any(axis=1))
            raise undefined_term(expression, len(rows), [x[rows[0]] for x in numbers.values()])
        return values

    def value(node: ast.expr) -> Any:
        match node:
            case ast.Name():
                return numbers[node.id]
            case ast.Constant():
                return np.full(len(numbers["v0"]), node.value, dtype=float)
            case ast.UnaryOp():
                return (
                    -value(node.operand) if isinstance(node.op, ast.USub) else value(node.operand)
                )
            case ast.BinOp():
                return _ARITHMETIC[type(node.op)](value(node.left), value(node.right))
            case ast.Call(func=ast.Name(id=function)) if function in _PLAIN:
                return _PLAIN[function](value(node.args[0]))
            case ast.Call(func=ast.Name(id=function)) if function != "C":
                x, place = finite(value(node.args[0])), str(node.col_offset)
                if not learning and not state.get(place):
                    raise DataError(f"the saved term {format_value(expression.name)} is invalid.")
                learnt = state.setdefault(place, {})
                return _transform(expression.name, function, x, settings_of(function, node), learnt)
        raise DataError(f"the term {format_value(expression.name)} is a factor, not a number.")

    with np.errstate(all="ignore"):
        values = finite(value(expression.tree()))
    return values[:, None] if values.ndim == 1 else values


def undefined_term(expression: Expression, n_rows: int, example: Sequence[float]) -> DataError:
    """Return the refusal of a term that is undefined in some rows, with one row's variables."""
    pairs = zip(expression.variables, example, strict=True)
    where = " and ".join(f"{format_value(name)} is {value:g}" for name, value in pairs)
    advice = ", or add a constant, as in log(x + 1)" * ("log" in expression.code)
    return DataError(
        f"the term {format_value(expression.name)} is infinite or undefined in "
        f"{plural(n_rows, 'row')}, as where {where}. Correct such values{advice}."
    )


def _numbers(column: Column) -> Floats:
    if column.values.dtype.kind in "mM":
        raise DataError(f"{column} holds dates or durations. Give it as a number.")
    if column.levels is None:
        return column.values.astype(float, copy=False)
    if column.role == "group":
        raise DataError(f"{column} is a factor. To compute with it, give it only as a covariate.")
    parsed = list(map(parse_number, column.levels))
    found = zip(level_labels(column), parsed, column.occurs, strict=False)
    if text := [label for label, number, seen in found if seen and number is None]:
        raise DataError(f"{column} holds {listing(text, 3)}, but must be a number. Correct it.")
    return np.array([*parsed, None], dtype=float)[column.values]


def _transform(
    name: str, function: str, x: Floats, settings: dict[str, Any], learnt: dict[str, Any]
) -> Floats:
    """Apply one of Formulaic's transforms, which learn from the first values that they see."""
    from formulaic import transforms

    problem = f"the term {format_value(name)} cannot be computed"
    if not learnt:
        needed = 1 + settings.get("df", settings.get("degree", 1))
        if (distinct := len(np.unique(x))) < needed:
            raise DataError(
                f"{problem} from {plural(distinct, 'distinct value')}: it needs {needed}. "
                "Use a simpler term."
            )
        if not all(x.min() < knot < x.max() for knot in settings.get("knots", ())):
            raise DataError(f"{problem}. Put its knots between {x.min():g} and {x.max():g}.")
        if function == "bs" and settings.get("df", np.inf) < settings.get("degree", 3):
            raise DataError(f"{problem}. Make df at least its degree, which is 3 by default.")
    elif function == "bs":
        low, high = learnt.get("lower_bound", -np.inf), learnt.get("upper_bound", np.inf)
        if ((x < low) | (x > high)).any():
            raise DataError(
                f"{problem} outside the study's range, {low:g} to {high:g}. Keep within it, or "
                "fit cr(), which goes on as a straight line."
            )
    if function == "cr":
        settings = {**settings, "constraints": "center"}  # the baseline hazard is the intercept
    state = {key: np.array(value) for key, value in learnt.items()}
    transform: Any = transforms.TRANSFORMS[function]
    try:
        result = transform(x, **settings, _state=state)
    except (ValueError, TypeError, LookupError) as error:
        raise DataError(f"{problem}: {format_value(str(error))}. Use a simpler term.") from None
    if not learnt:
        for key, value in state.items():
            ordered = [value[k] for k in sorted(value)] if isinstance(value, dict) else value
            learnt[key] = np.asarray(ordered, dtype=float).tolist()
    if isinstance(result, dict):
        return np.column_stack([np.broadcast_to(column, x.shape) for column in result.values()])
    return np.array(result, dtype=float)
