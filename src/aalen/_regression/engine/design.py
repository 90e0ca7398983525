"""The columns of a design matrix, as expressions for an engine."""

import ast
import operator
from collections.abc import Mapping
from functools import reduce
from itertools import combinations_with_replacement, product
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from aalen._core.arrays import Bools, Floats, Ints
from aalen._errors import NeedsRowsError, collect_advice, format_value
from aalen._regression.coding import Coding, Component
from aalen._studies.columns.formula import Expression

_ARITHMETIC: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Pow: operator.pow,
}


def in_engine(expression: Expression, numbers: Mapping[str, nw.Expr]) -> nw.Expr:
    """Return a formula's expression of the variables ``numbers``. Where undefined, it is null."""
    columns = {f"v{k}": numbers[name] for k, name in enumerate(expression.variables)}

    def value(node: ast.expr) -> Any:
        match node:
            case ast.Name():
                return columns[node.id]
            case ast.Constant(value=int() | float() as number):
                return constant(number)
            case ast.UnaryOp():
                return value(node.operand) * (-1.0 if isinstance(node.op, ast.USub) else 1.0)
            case ast.BinOp(op=ast.Div()):
                return value(node.left) / nw.when(value(node.right) != 0).then(value(node.right))
            case ast.BinOp():
                return _ARITHMETIC[type(node.op)](value(node.left), value(node.right))
            case ast.Call(func=ast.Name(id="I"), args=[x]):
                return value(x)
            case ast.Call(func=ast.Name(id="log"), args=[x]):
                return nw.when(value(x) > 0).then(value(x)).log()
            case ast.Call(func=ast.Name(id="sqrt"), args=[x]):
                return nw.when(value(x) >= 0).then(value(x)).sqrt()
        raise NeedsRowsError(
            f"the term {format_value(expression.name)} takes its knots or its scale from all the "
            f"values, which an engine does not return. {collect_advice()}, or compute the term's "
            "columns in the engine and give those as covariates."
        )

    result: nw.Expr = value(expression.tree())
    return result


def constant(number: float) -> nw.Expr:
    """Return a float64 constant. Without a type, DuckDB and Spark may take it as a decimal."""
    return nw.lit(float(number), dtype=nw.Float64)


def combination(weights: Floats, name: str = "x") -> nw.Expr:
    """Return Σ weightₖ·xₖ, for the columns ``name_0``, ``name_1`` and so on."""
    terms = [nw.col(f"{name}_{k}") * constant(weights[k]) for k in np.flatnonzero(weights)]
    return nw.sum_horizontal(constant(0), *terms)


def design_columns(
    coding: Coding, numbers: Mapping[str, nw.Expr], levels: Mapping[str, nw.Expr]
) -> list[nw.Expr]:
    """Return the columns of ``coding.matrix``. ``levels`` has each factor's code, from 0.

    If it lacks a factor, all of that factor's indicators are taken as 1.
    """

    def columns_of(component: Component) -> list[nw.Expr]:
        if component.state is not None:
            return [in_engine(component.expression, numbers)]
        if component.expression.variables[0] not in levels:
            return [constant(1)] * len(component.levels)
        code, first = levels[component.expression.variables[0]], component.reference is not None
        return [(code == first + k).cast(nw.Float64) for k in range(len(component.levels))]

    return [
        reduce(operator.mul, factors)
        for term in coding.terms
        for factors in product(*map(columns_of, reversed(term.components)))
    ]


def indicated_levels(coding: Coding, name: str | None) -> Ints:
    """Return the code of the level of a factor that each column is for, or −1 if it is for all."""

    def codes_of(component: Component) -> Ints:
        if component.state is not None:
            return np.array([-1])
        codes = np.arange(len(component.levels)) + (component.reference is not None)
        return codes if component.expression.variables[0] == name else np.full(len(codes), -1)

    by_term = (product(*map(codes_of, reversed(term.components))) for term in coding.terms)
    return np.array([max(codes) for columns in by_term for codes in columns], dtype=np.int64)


def indicator_columns(coding: Coding) -> Bools:
    """Return which columns belong to a term of factors alone. No row has a 1 in two of a term's."""
    are_factors = [all(part.state is None for part in term.components) for term in coding.terms]
    return np.repeat(are_factors, [len(term.levels) for term in coding.terms]).astype(bool)


def nonzero_products(coding: Coding, columns: list[int]) -> list[tuple[int, int]]:
    """Return the pairs of places in ``columns`` whose product is not always 0."""
    terms, is_indicator = [term for term, _ in coding.labels], indicator_columns(coding)
    return [
        (i, j)
        for (i, a), (j, b) in combinations_with_replacement(enumerate(columns), 2)
        if a == b or terms[a] != terms[b] or not is_indicator[a]
    ]
