"""The covariates that a study carries for regression."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from decimal import Decimal
from typing import Any

import numpy as np

from aalen._errors import DataError, as_list, folded, format_value, option
from aalen._files.column_names import find_column
from aalen._studies.columns.convert import Column, column_names, is_pandas, load
from aalen._studies.columns.formula import Formula, parse_formula

#: The role of a covariate among a study's columns is this and its name.
ROLE = "covariate:"
#: The name of the groups that ``exposed_from`` makes.
EXPOSURE = "exposure"


@dataclass(frozen=True, eq=False)
class FormulaColumn(Column):
    """A column that a formula names. It carries the formula to whichever model uses the column."""

    formula: Formula | None = None


@dataclass(frozen=True, eq=False)
class Covariates:
    """The columns by name, with a value for every raw row. A missing value leaves out no row."""

    columns: Mapping[str, Column]
    #: The formula that combines them; None if each column is a term.
    formula: str | None = None


def load_covariates(covariates: Any, data: Any, others: Mapping[str, Column]) -> dict[str, Column]:
    """Return the columns of ``covariates=`` by role. ``others`` are the study's other columns."""
    if covariates is None:
        return {}
    if is_pandas(covariates, "Series") and covariates.name is not None:
        covariates = {covariates.name: covariates}
    if isinstance(covariates, Mapping) or is_pandas(covariates, "DataFrame"):
        return {
            f"{ROLE}{name}": replace(load("covariate", values, data), name=str(name))
            for name, values in covariates.items()
        }
    names = as_list(covariates)
    if names and (data is None or not all(isinstance(name, str) for name in names)):
        raise DataError(
            f"{option('covariates')} takes names of columns or a formula, with their frame as "
            "data=. Give arrays in a dict, as in covariates={'age': ages}."
        )
    headings = column_names(data) if names else []
    if isinstance(covariates, str) and folded(covariates) not in map(folded, headings):
        columns = _columns_of_formula(covariates, data, others)
    else:
        columns = [load("covariate", name, data) for name in names]
    for column in columns:
        for role in ("time", "status", "censored", "cause"):
            if role in others and others[role].name == column.name:
                raise DataError(
                    f"{column} is the {others[role].role} column too, and an outcome cannot "
                    "explain itself. Remove it from the covariates."
                )
    return {f"{ROLE}{column.name}": column for column in columns}


def _columns_of_formula(text: str, data: Any, others: Mapping[str, Column]) -> list[Column]:
    """Return the columns that a formula names, except the group, which the study has already."""
    headings, group = column_names(data), _group_names(others)
    # A column for each group makes groups that are called "group".
    known = [*headings, *(name for name in [", ".join(group) or "group"] if name not in headings)]
    if not set(text) & set("+-*/:(~`^"):
        find_column(text, headings)  # it is a misspelt name, and no formula
    formula = parse_formula(text, lambda name: str(find_column(name, known)))
    is_group = {str(name) for name in known[len(headings) :]}
    if len(group) == 1 and "exposed_from" not in others:
        is_group.add(group[0])
    loaded = [load("covariate", name, data) for name in formula.variables if name not in is_group]
    if not loaded:
        raise DataError(
            f"the formula {format_value(text)} names only the group, which is a factor of the "
            f"model already. Leave out the formula, or {option('group')}."
        )
    return [
        FormulaColumn(**{f.name: getattr(column, f.name) for f in fields(Column)}, formula=formula)
        for column in loaded
    ]


def _group_names(columns: Mapping[str, Column]) -> list[str]:
    """Return the names of the columns that together make the groups."""
    names = [str(c.name or c.role) for role, c in columns.items() if role.startswith("group")]
    return [*names, EXPOSURE] if "exposed_from" in columns else names


def formula_of(columns: Mapping[str, Column]) -> Formula | None:
    """Return the formula that names some of these columns, if there is one."""
    return next((c.formula for c in columns.values() if isinstance(c, FormulaColumn)), None)


def covariates_among(columns: Mapping[str, Column]) -> Covariates | None:
    """Return the covariates among a study's columns, as copies that the user cannot change."""
    found = {
        role.removeprefix(ROLE): own_copy(column)
        for role, column in columns.items()
        if role.startswith(ROLE)
    }
    if not found:
        return None
    group, formula = _group_names(columns), formula_of(found)
    for name in found.keys() & group:
        raise DataError(
            f"{found[name]} is the group too. Give it once: the group is a term. If they are "
            "different columns, rename the covariate."
        )
    if formula is None:
        return Covariates(found)
    for name in formula.variables:
        find_column(name, [*found, ", ".join(group)] if group else list(found))
    return Covariates(found, formula.text)


def covariates_in_engine(
    covariates: Any, headings: list[str], others: Mapping[str, Any]
) -> Covariates | None:
    """Return the covariates of an engine's frame as columns of no rows, for a model to read later.

    ``others`` has the study's other column arguments, by role.
    """
    if covariates is None:
        return None
    is_named = not isinstance(covariates, Mapping) and not hasattr(covariates, "to_numpy")
    if not (is_named or is_pandas(covariates, "Index")):
        raise DataError(
            f"with data in an engine, {option('covariates')} must name columns or be a formula."
        )
    empty = dict.fromkeys(headings, np.empty(0))
    columns = {
        role: load(role.partition(":")[0], name, empty)
        for role, name in others.items()
        if isinstance(name, str) and folded(name) in map(folded, headings)
    }
    return covariates_among(columns | load_covariates(covariates, empty, columns))


def own_copy(column: Column) -> Column:
    """Copy a column. Numbers that came as Python objects, perhaps beside None, stay numbers."""
    levels = column.levels
    if levels is None or column.ordered or not all(map(_is_number, levels)):
        return replace(column, values=column.values.copy())
    return replace(column, values=np.array([*levels, np.nan], float)[column.values], levels=None)


def _is_number(level: Any) -> bool:
    return isinstance(level, int | float | Decimal | np.number) and not isinstance(level, bool)
