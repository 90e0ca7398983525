"""The growth benchmark covers every public call, and its cases run. Nothing is timed here."""

import ast
import functools
import inspect
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import aalen
from benchmarks.growth import Names, excess
from benchmarks.growth.cases import AXES, CASES, NO_CASE, Case
from benchmarks.growth.samples import Size
from benchmarks.measure import Run

RECORD = Path(__file__).with_name("public.txt").read_text(encoding="utf-8")


def function_of(thing):
    """The function behind a method, which is one for all the classes that inherit it."""
    return getattr(thing, "__func__", thing)


def public_calls():
    for name in re.findall(r"^aalen\.[\w.]+$", RECORD, re.MULTILINE):
        thing = functools.reduce(lambda o, a: getattr(o, a, None), name.split(".")[1:], aalen)
        if inspect.isroutine(thing) and not isinstance(thing, functools.cached_property):
            yield name, function_of(thing)
        elif inspect.isclass(thing):
            yield name, thing


class Recording(ast.NodeTransformer):
    """Turns each f(x) into record(f)(x)."""

    def visit_Call(self, node):
        self.generic_visit(node)
        node.func = ast.Call(ast.Name("record"), [node.func], [])
        return node


@pytest.mark.filterwarnings("ignore::aalen.DataWarning")  # of so small a sample
def test_every_public_call_has_a_case_that_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    called, names = set(), Names(Size(60, states=2, terms=1))
    names["record"] = lambda thing: called.add(function_of(thing)) or thing
    for call in dict.fromkeys(case.call for case in CASES):
        names.prepare(ast.unparse(Recording().visit(ast.parse(call))))()
        plt.close("all")
    without = [name for name, thing in public_calls() if thing not in called]
    unexplained = [name for name in without if not any(re.search(p, name) for p in NO_CASE)]
    assert unexplained == [], "add these to benchmarks/growth/cases.py"
    assert [p for p in NO_CASE if not any(re.search(p, name) for name in without)] == []


def test_each_axis_grows_tenfold():
    assert {case.axis for case in CASES} == set(AXES)
    for small, large in AXES.values():
        assert {b / a for a, b in zip(small, large, strict=True)} == {1, 10}


@pytest.mark.parametrize(
    ("powers", "large", "expected"),
    [
        ((1, 1), Run(1.3, 1e8, None), ""),
        ((1, 1), Run(9.0, 1e8, None), "time 90× for 10×"),
        ((2, 2), Run(9.0, 1e9, None), ""),
        ((2, 1), Run(9.0, 1e9, None), "memory 100× for 10×"),
        ((3, 3), "over 20 s", "over 20 s"),
    ],
)
def test_only_growth_beyond_the_need_is_listed(powers, large, expected):
    assert excess(Case("f()", "rows", *powers), Run(0.1, 1e7, None), large) == expected
