"""Long work shows one bar, on a terminal or in a notebook, and leaves nothing behind."""

import io
import itertools
import sys

import matplotlib.pyplot as plt
import pytest

from aalen import _progress
from aalen._progress import with_progress
from benchmarks.growth import Names
from benchmarks.growth.samples import Size


class Terminal(io.StringIO):
    def isatty(self):
        return True

    def frames(self):
        """Each text that the line has held, in turn."""
        return [text.rstrip() for text in self.getvalue().split("\r") if text]


@pytest.fixture
def watch(monkeypatch):
    """Replace standard error, and the clock by one that moves on each time that it is read."""

    def start(stream=Terminal, tick=1.0):
        monkeypatch.setattr(_progress, "monotonic", itertools.count(step=tick).__next__)
        monkeypatch.setattr(sys, "stderr", stream and stream())
        monkeypatch.setenv("COLUMNS", "80")
        return sys.stderr

    return start


def test_a_slow_loop_shows_its_share_and_the_time_left(watch):
    terminal = watch()
    assert list(with_progress("abcd", 4, "Letters")) == list("abcd")
    assert terminal.frames() == [
        "Letters [#####---------------] 25%, 3 s left",
        "Letters [##########----------] 50%, 2 s left",
        "Letters [###############-----] 75%, 1 s left",
        "",
    ]


def test_iterations_of_unknown_number_are_counted(watch):
    terminal = watch()
    list(with_progress(range(4), None, "Fitting"))
    assert terminal.frames() == ["Fitting step 3", "Fitting step 4", ""]


def test_a_quick_loop_shows_nothing(watch):
    terminal = watch(tick=0.01)
    list(with_progress(range(150), 150, "Quick"))
    assert terminal.getvalue() == ""


def test_a_bar_is_drawn_only_a_few_times_a_second(watch):
    terminal = watch(tick=0.001)
    list(with_progress(range(10_000), 10_000, "Ten seconds"))
    assert 30 < len(terminal.frames()) <= 40


def test_a_file_gets_no_bar_but_a_notebook_does(watch, monkeypatch):
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    log = watch(io.StringIO)
    list(with_progress(range(9), 9, "Slow"))
    assert log.getvalue() == ""
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    list(with_progress(range(9), 9, "Slow"))
    assert "Slow" in log.getvalue()


def test_a_program_without_standard_error_runs(watch):
    watch(None)
    assert list(with_progress(range(9), 9, "Slow")) == list(range(9))


def test_nested_loops_share_one_line_that_fits_the_terminal(watch, monkeypatch):
    terminal = watch()
    monkeypatch.setenv("COLUMNS", "30")
    for _ in with_progress(range(3), 3, "Outer"):
        list(with_progress(range(3), 3, "Inner"))
    assert {frame[:5] for frame in terminal.frames()} == {"Outer", "Inner", ""}
    assert {len(text) for text in terminal.getvalue().split("\r")} == {0, 29}
    assert "\n" not in terminal.getvalue()
    assert terminal.frames()[-1] == ""


def test_an_interrupted_loop_erases_its_bar(watch):
    def work():
        for step in with_progress(range(9), 9, "Slow"):
            if step == 5:
                raise KeyboardInterrupt

    terminal = watch()
    with pytest.raises(KeyboardInterrupt):
        work()
    assert [frame[:4] for frame in terminal.frames()[-2:]] == ["Slow", ""]


LONG_CALLS = {
    "turnbull.table()": "Bootstrap",
    "Turnbull().fit(intervals)": "Turnbull's estimate",
    "curve.bootstrap_cb(at, B=5)": "Bootstrap",
    "clustered.curve(0).band(n_sims=100)": "Band",
    "of_cause.band(n_sims=100)": "Band",
    "km.plot_difference(band=True)": "Band",
    "clustered.curve(0).smoothed_hf_cb(at)": "Robust variance",
    "clustered.curve(0).smoothed_hf_cb(at, method='local-linear')": "Robust variance",
    "curve.bandwidth('cv')": "Bandwidths",
    "curve.bandwidth('cv', method='local-linear')": "Bandwidths",
    "km.quantiles()": "Quantiles",
    "km.overview()": "Medians",
    "km.means()": "Means",
    "km.compare(at)": "Comparisons",
    "km.pseudo_values(at)": "Pseudo-values",
    "clustered.pseudo_values(at, exact=True)": "Jackknife",
    "km.report('a.html', sections=['table', 'tests'])": "Report",
    "incidence.table()": "Intervals",
    "AalenJohansen(var_type='robust').fit(causes)": "Robust variance",
    "NetSurvival().fit(relative)": "Years of follow-up",
    "CrudeProbability().fit(relative)": "Groups",
    "Parametric().fit(survival)": "Curves",
    "weibull.forecast(0.5)": "Forecasts",
    "distributions(survival)": "Distributions",
    "trend_test(repeats)": "Groups",
    "Cox().fit(modelled)": "Fitting",
    "Cox().fit(modelled_causes)": "Models",
    "robust_additive.table()": "Robust variance",
    "screen(survival, samples.markers(size._replace(terms=60)))": "Markers",
    "subgroups(modelled)": "Subgroups",
    "cox.adjusted()": "Groups",
    "causes_cox.adjusted()": "Averaging",
    "causes_cox.curves(patients).table()": "Standard errors",
    "additive.adjusted()": "Averaging",
    "robust_additive.adjusted().table(at)": "Standard errors",
}


@pytest.mark.filterwarnings("ignore::aalen.DataWarning")  # of so small a sample
@pytest.mark.parametrize(("call", "title"), LONG_CALLS.items(), ids=list(LONG_CALLS))
def test_a_long_call_shows_a_bar_and_erases_it(watch, monkeypatch, tmp_path, call, title):
    monkeypatch.chdir(tmp_path)
    work = Names(Size(600, groups=3, states=2, terms=2)).prepare(call)
    terminal = watch(tick=3)
    work()
    plt.close("all")
    assert any(frame.startswith(title) for frame in terminal.frames())
    assert terminal.frames()[-1] == ""
    assert "\n" not in terminal.getvalue()


def test_a_long_product_of_transition_matrices_shows_a_bar(watch):
    work = Names(Size(20_000)).prepare("AalenJohansen().fit(states).table(1)")
    terminal = watch(tick=3)
    work()
    assert any(frame.startswith("States") for frame in terminal.frames())
