"""How the group and the covariates become the columns of a design matrix."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._errors import DataError, format_value, listing, option, plural
from aalen._regression.expressions import State, evaluate, learn
from aalen._studies.columns.convert import Column, column_names, factor, level_labels, load
from aalen._studies.columns.covariates import formula_of, own_copy
from aalen._studies.columns.formula import MOST_COEFFICIENTS, Expression
from aalen._studies.columns.labels import find_label
from aalen._studies.columns.row_checks import parse_number

MOST_LEVELS = 200
#: The most numbers in a design matrix, which then takes 4 GB.
MOST_CELLS = 500_000_000
#: Text with more levels than this is refused if it looks like ids or like numbers.
_FEW_LEVELS = 20


class Component(NamedTuple):
    """A number, a factor or a spline. A term is one of these, or the product of several."""

    expression: Expression
    #: The label of each column: [None] for a number, a factor's levels, or 1, 2, … for a spline.
    levels: list[Any]
    #: What its transforms have learnt from the study. None for a factor.
    state: State | None
    #: The level of a factor that has no column, if there is one.
    reference: Any = None

    def columns(self, variables: Mapping[str, Column]) -> Floats:
        """Return its columns, as (rows, levels)."""
        for name in self.expression.variables:
            if blanks := int(variables[name].missing().sum()):
                raise DataError(
                    f"{variables[name]} is missing in {plural(blanks, 'row')}. Fill it in."
                )
        if self.state is not None:
            values = evaluate(self.expression, variables, self.state)
            if values.shape[1] != len(self.levels):
                raise DataError(f"the saved term {format_value(self.expression.name)} is invalid.")
            return values
        known = self.levels if self.reference is None else [*self.levels, self.reference]
        codes = level_codes(variables[self.expression.variables[0]], known)
        return np.asarray(codes[:, None] == np.arange(len(self.levels)), dtype=float)


class Term(NamedTuple):
    """One term of a model: a number, a factor, or any expression of a formula."""

    name: str
    #: The names of the variables that it reads.
    variables: tuple[str, ...]
    #: The label of each of its columns in the design matrix: [None] for a number.
    levels: list[Any]
    #: A factor's reference level, which has no column. None for any other term.
    reference: Any
    components: tuple[Component, ...]

    @classmethod
    def of(cls, components: Sequence[Component]) -> "Term":
        """Return the product of the components. As in R, the first one's levels vary fastest."""
        name = ":".join(component.expression.name for component in components)
        variables = tuple(dict.fromkeys(v for c in components for v in c.expression.variables))
        if len(components) == 1:
            return cls(
                name, variables, components[0].levels, components[0].reference, (*components,)
            )
        labelled = [c.levels for c in reversed(components) if c.levels != [None]]
        levels = [
            labels[0] if len(labels) == 1 else ":".join(map(str, reversed(labels))) or None
            for labels in product(*labelled)
        ]
        return cls(name, variables, levels, None, tuple(components))


@dataclass(frozen=True, eq=False)
class Coding:
    """A model's terms. It codes the study's rows and new data alike."""

    terms: list[Term]

    @classmethod
    def of(
        cls,
        variables: Mapping[str, Column],
        reference: Mapping[str, Any],
        counts: Floats | None = None,
    ) -> "Coding":
        """Return the terms that can be made from these variables, which have no missing value.

        They are the group, those terms of the study's formula that need no other variable, and
        each variable that is left. Numbers are taken as numbers, unless they have value labels or
        a ``reference`` level, or are inside C(). The rows' ``counts`` matter to knots and scales.
        """
        products = term_expressions(variables)
        _check_size(len(products), 0)
        components = {
            expression: _component(expression, variables, reference, counts)
            for expression in dict.fromkeys(e for expressions in products for e in expressions)
        }
        present = {frozenset[Expression](), *map(frozenset, products)}
        terms = []
        for expressions in products:
            # A factor needs no column for its reference level if the term without it is there.
            terms.append(
                [
                    components[e]
                    if frozenset(expressions) - {e} in present
                    else _whole(components[e])
                    for e in expressions
                ]
            )
        return cls._checked(terms, max((len(c.values) for c in variables.values()), default=0))

    @classmethod
    def _checked(cls, terms: list[list[Component]], n_rows: int) -> "Coding":
        _check_size(sum(math.prod(len(c.levels) for c in term) for term in terms), n_rows)
        coding = cls([Term.of(components) for components in terms])
        names = [term.name for term in coding.terms]
        if twice := {name for name in names if names.count(name) > 1}:
            raise DataError(f"the model has {listing(twice)} twice. Keep one, with or without C().")
        return coding

    @property
    def labels(self) -> list[tuple[str, Any]]:
        """The term and the level of each column."""
        return [(term.name, level) for term in self.terms for level in term.levels]

    @property
    def variables(self) -> list[str]:
        """The names of the variables that the terms read."""
        return list(dict.fromkeys(name for term in self.terms for name in term.variables))

    @property
    def factors(self) -> dict[str, list[Any]]:
        """The levels of each variable that is a factor, with its reference level first."""
        parts = [part for term in self.terms for part in term.components if part.state is None]
        return {part.expression.variables[0]: _whole(part).levels for part in parts}

    def spans(self) -> Iterator[tuple[Term, slice]]:
        """Yield each term with its columns."""
        start = 0
        for term in self.terms:
            yield term, slice(start, start + len(term.levels))
            start += len(term.levels)

    def matrix(self, variables: Mapping[str, Column], size: int) -> Floats:
        """Return the design matrix of ``size`` rows that have no missing value, as (rows, p).

        It is stored by columns.
        """
        x = np.empty((size, len(self.labels)), order="F")
        for term, span in self.spans() if size else ():
            block = term.components[0].columns(variables)
            for component in term.components[1:]:
                more = component.columns(variables)
                block = (more[:, :, None] * block[:, None, :]).reshape(size, -1)
            x[:, span] = block
        return x

    def variables_from(self, data: Any, names: Sequence[str] = ()) -> dict[str, Column]:
        """Load ``names``, or else the model's variables. In a dict, one value may serve all."""
        if isinstance(data, Mapping):
            several = {
                k: v for k, v in data.items() if hasattr(v, "__len__") and not np.isscalar(v)
            }
            size = max(map(len, several.values()), default=1)
            data = {name: several.get(name, [value] * size) for name, value in data.items()}
        variables = {name: _new_column(name, data) for name in names or self.variables}
        if len({len(column.values) for column in variables.values()}) > 1:
            raise DataError(f"the columns {listing(variables)} differ in length. Make them equal.")
        return variables

    def to_fields(self) -> dict[str, Any]:
        """Return the coding as plain JSON. A level that JSON has no type for becomes its text."""
        return {"terms": [list(map(_fields_of, term.components)) for term in self.terms]}

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "Coding":
        """Return the coding that ``to_fields`` gave. Its expressions are checked as a formula's."""
        try:
            terms = [list(map(_component_from, term)) for term in fields["terms"]]
            if not all(terms):
                raise ValueError("a term is empty")
        except (TypeError, ValueError, LookupError, AttributeError) as error:
            raise DataError(f"the saved terms are invalid: {error}") from None
        return cls._checked(terms, 0)


def term_expressions(variables: Mapping[str, Column]) -> list[tuple[Expression, ...]]:
    """Return the expressions of each term."""
    groups = [name for name, column in variables.items() if column.role == "group"]
    products: list[tuple[Expression, ...]] = [(Expression.of_column(name),) for name in groups]
    formula = formula_of(variables)
    for term in formula.terms if formula else ():
        if all(name in variables for expression in term for name in expression.variables):
            products.append(tuple(_plain_group(expression, groups) for expression in term))
    used = {name for term in products for expression in term for name in expression.variables}
    products += [(Expression.of_column(name),) for name in variables if name not in used]
    return list(dict.fromkeys(products))


def is_declared_factor(expression: Expression) -> bool:
    """Return whether the expression is a variable inside C()."""
    return expression.code.startswith("C ")


def _plain_group(expression: Expression, groups: list[str]) -> Expression:
    """Return the group for C(group), which is the same factor."""
    name = expression.variables[0]
    is_group = name in groups and is_declared_factor(expression)
    return Expression.of_column(name) if is_group else expression


def _component(
    expression: Expression,
    variables: Mapping[str, Column],
    reference: Mapping[str, Any],
    counts: Floats | None,
) -> Component:
    """Learn an expression's levels, or the state of its transforms, from the study."""
    name = expression.variables[0]
    column = variables[name]
    dated = isinstance(column.levels, list) and isinstance(column.levels[0], date | timedelta)
    if column.values.dtype.kind in "mM" or (dated and column.role != "group"):
        raise DataError(
            f"{column} holds dates or durations. Give it as a number, such as years since a date."
        )
    declared = is_declared_factor(expression) or (expression.code == "v0" and name in reference)
    is_number = column.levels is None and column.values.dtype != bool and not column.labels
    if not declared and (is_number or expression.code != "v0"):
        state, width = ({}, 1) if expression.code == "v0" else learn(expression, variables, counts)
        if expression.code != "v0" and name in reference:
            raise DataError(
                f"{option('reference')} makes {format_value(name)} a factor, but the term "
                f"{format_value(expression.name)} takes it as a number. Remove one of them."
            )
        return Component(expression, [None] if width == 1 else list(range(1, width + 1)), state)
    coded = column if column.levels is not None else factor(column)
    _check_levels(coded, declared or column.ordered)
    coded = factor(coded)
    levels = [x for x, seen in zip(level_labels(coded), coded.occurs, strict=False) if seen]
    first = find_label(f"level of {name}", reference.get(name, levels[0]), levels)
    others = levels[:first] + levels[first + 1 :]
    return Component(expression._replace(name=name), others, None, levels[first])


def _whole(component: Component) -> Component:
    """Return the component with a column for every level."""
    if component.reference is None:
        return component
    return component._replace(levels=[component.reference, *component.levels], reference=None)


def _check_levels(column: Column, declared: bool) -> None:
    """Refuse a factor with too many levels, and text that is more like numbers or ids."""
    assert column.levels is not None
    used = np.flatnonzero(column.occurs[:-1])
    if len(used) <= (MOST_LEVELS if declared else _FEW_LEVELS):
        return
    problem = f"{column} would be a factor with {len(used):,} levels"
    if len(used) > MOST_LEVELS:
        problem += f", and the limit is {MOST_LEVELS}"
    else:
        problem += " (if that is meant, name its reference level)"
    sample = level_labels(replace(column, levels=[column.levels[k] for k in used[:10_000]]))
    text = [level for level in sample if parse_number(level) is None]
    if not declared and len(text) < len(sample) / 2:
        remedy = f"Correct {listing(text, 3)}, and convert" if text else "Convert"
        raise DataError(f"{problem}, as its numbers are text or labelled. {remedy} it to numbers.")
    if len(used) > len(column.values) / 2:
        raise DataError(f"{problem}. If it names the subjects, pass it as {option('id')} instead.")
    if len(used) > MOST_LEVELS:
        raise DataError(f"{problem}. Join the rare levels, or pass it as {option('strata')}.")


def _check_size(n_columns: int, n_rows: int) -> None:
    if n_columns > MOST_COEFFICIENTS:
        raise DataError(
            f"the model has {n_columns:,} coefficients, and the limit is {MOST_COEFFICIENTS}. Use "
            "fewer terms or levels. To try many markers one at a time, use aalen.screen."
        )
    if n_columns * n_rows > MOST_CELLS:
        raise DataError(
            f"the model has {n_rows:,} rows and {n_columns} coefficients, and the limit of their "
            f"product is {MOST_CELLS:,}. Use fewer terms."
        )


def level_codes(column: Column, known: list[Any]) -> Ints:
    """Return the index of each row's value among the study's levels, as (rows,)."""
    column = factor(column)
    found = zip(level_labels(column), column.occurs, strict=False)
    places = np.array([_place(column, label, known) if seen else 0 for label, seen in found])
    return np.asarray(places[column.values])


def _place(column: Column, label: Any, known: list[Any]) -> int:
    """Return the index of a level among those of the study."""
    try:
        return find_label("level", label, known)
    except DataError:
        raise DataError(
            f"{column} has the level {format_value(label)}, which the model has not seen. "
            f"Its levels are {listing(known, 12)}."
        ) from None


def _new_column(name: str, data: Any) -> Column:
    """Load a variable. Groups of several columns, named as in "arm, sex", are made from those."""
    headings, parts = column_names(data), name.split(", ")
    if name in headings or not set(parts) <= set(headings):
        return own_copy(load("covariate", name, data))
    columns = [factor(load("covariate", part, data)) for part in parts]
    codes, values = np.unique([column.values for column in columns], axis=1, return_inverse=True)
    labels = [[*level_labels(column), None] for column in columns]
    levels = [tuple(x[k] for x, k in zip(labels, row, strict=True)) for row in codes.T]
    return replace(columns[0], name=name, values=values.ravel(), levels=levels, labels=None)


def _fields_of(component: Component) -> dict[str, Any]:
    def plain(level: Any) -> Any:
        if isinstance(level, tuple):
            return list(map(plain, level))
        is_finite = isinstance(level, float) and math.isfinite(level)
        return level if is_finite or isinstance(level, str | int | None) else str(level)

    name, code, variables = component.expression
    fields = {"name": name, "code": code, "variables": list(variables), "state": component.state}
    return fields | {"levels": plain((*component.levels,)), "reference": plain(component.reference)}


def _component_from(fields: Mapping[str, Any]) -> Component:
    def level(plain: Any) -> Any:
        if isinstance(plain, dict):
            raise ValueError("a level is not a plain value")
        return tuple(map(level, plain)) if isinstance(plain, list) else plain

    names = tuple(map(str, fields["variables"]))
    expression = Expression(str(fields["name"]), str(fields["code"]), names)
    expression.tree()
    state = fields["state"]
    if state is not None:
        state = {
            call: {key: np.asarray(value, dtype=float).tolist() for key, value in learnt.items()}
            for call, learnt in state.items()
        }
    levels = list(map(level, fields["levels"]))
    return Component(expression, levels, state, level(fields["reference"]))
