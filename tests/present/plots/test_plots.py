import matplotlib.pyplot as plt
import numpy as np
import pytest
from drawn import covered, faults, legend, table
from matplotlib.colors import to_hex
from slow import close

import aalen
from aalen import DataError, KaplanMeier, NelsonAalen, datasets


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def model():
    return NelsonAalen().fit("weeks", status="relapse", group="arm", data=datasets.leukemia())


def test_the_line_is_the_estimate_from_the_origin_to_the_last_follow_up():
    ax = NelsonAalen().fit(["0", "2", "3+", "4+"]).plot()
    (line,) = ax.lines
    close(line.get_xydata(), [[0, 0], [0, 1 / 4], [2, 7 / 12], [4, 7 / 12]])
    close(ax.collections[1].get_offsets(), [[3, 7 / 12], [4, 7 / 12]])
    assert (ax is plt.gca(), line.get_drawstyle(), ax.get_legend()) == (True, "steps-post", None)
    assert (ax.get_xlim()[0], ax.get_ylim()[0], ax.get_ylabel()) == (0, 0, "Cumulative hazard")


def test_choosing_groups_and_parts(model):
    ax = model.plot("placebo", ci=False, mark_censor=False, lw=5, c="red")
    assert (len(ax.collections), legend(ax), ax.get_xlabel()) == (0, ["placebo"], "Time (weeks)")
    assert (ax.lines[0].get_linewidth(), ax.lines[0].get_color()) == (5, "red")
    assert model.plot(legend=False, ax=plt.figure().gca()).get_legend() is None


def test_keywords_reach_matplotlib(model):
    ax = model.plot(
        "6-MP",
        ci_style="lines",
        ci_kwargs={"ls": ":"},
        mark_censor_kwargs={"s": 99},
        legend_kwargs={"title": "Arm"},
    )
    assert [line.get_linestyle() for line in ax.lines] == ["-", ":", ":"]
    close(ax.lines[2].get_ydata()[-1], model.curve("6-MP").cb(99, "Hf")[0, 1])
    assert (ax.collections[0].get_sizes(), ax.get_legend().get_title().get_text()) == (99, "Arm")
    assert (
        model.plot(ci_kwargs={"alpha": 0.5}, ax=plt.figure().gca()).collections[0].get_alpha()
        == 0.5
    )


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"colors": ["red"]}, ["#ff0000"] * 2),
        ({"colors": {"placebo": "red", "6-MP": "blue"}}, ["#0000ff", "#ff0000"]),
        ({"colors": "tab10"}, ["#1f77b4", "#ff7f0e"]),
        ({"colors": ["red"], "palette": "Set1"}, ["#e41a1c", "#377eb8"]),
    ],
)
def test_colours(model, arguments, expected):
    assert [to_hex(line.get_color()) for line in model.plot(**arguments).lines] == expected


def test_a_second_plot_takes_the_next_colour_and_joins_the_legend(model):
    model.plot("6-MP")
    ax = model.plot("placebo")
    assert len({line.get_color() for line in ax.lines}) == 2
    assert (legend(ax), ax.get_xlim()[1] > 35) == (["6-MP", "placebo"], True)


def test_numbers_at_risk_stand_under_their_ticks_and_on_the_page(model):
    ax = model.plot(at_risk=[0, 10, 30])
    words = [text.get_text() for text in ax.texts]
    assert words == ["Number at risk", "6-MP", "21", "15", "4", "placebo", "21", "8", "0"]
    assert [text.xy[0] for text in ax.texts[2:5]] == ax.get_xticks().tolist() == [0, 10, 30]
    ax.figure.canvas.draw()
    assert min(text.get_window_extent().get_points().min() for text in ax.texts) > 0


def test_numbers_at_risk_follow_the_limits(model):
    ax = model.plot("placebo", at_risk=True)
    ax.set_xlim(0, 8)
    shown = {text.xy[0]: text.get_text() for text in ax.texts[2:]}
    assert list(shown) == ax.get_xticks().tolist()
    assert (max(shown), shown[2], shown[8]) == (8, "19", "12")
    ax.clear()
    assert len(model.plot("6-MP", ax=ax, at_risk=[0, 10]).texts) == 4


def test_limits_set_beforehand_stay(model):
    ax = plt.figure().gca()
    ax.set_xlim(0, 12)
    model.plot(ax=ax)
    assert (ax.get_xlim(), ax.get_ylim()[1] > 3.5) == ((0, 12), True)


def test_panels_that_share_an_axis_hold_all_their_curves(model):
    _, (left, right) = plt.subplots(1, 2, sharex=True, sharey=True)
    model.plot("placebo", ax=left)
    model.plot("6-MP", ax=right)
    assert (left.get_xlim()[1] >= 35, right.get_ylim()[1] > 3.5) == (True, True)


def test_a_band_is_drawn(model):
    ax = model.plot("placebo", band=True)
    time, lower = ax.lines[1].get_data()
    close(lower, model.curve("placebo").band(time, bound_type="gamma", on="Hf")[:, 0])
    assert legend(ax) == ["placebo", "Simultaneous band"]
    for band, reach in ((True, [0, 35]), ("nair", [6, 23])):  # all follow-up, or the events
        ax.clear()
        drawn = model.plot("6-MP", band=band).lines[1].get_path().vertices
        assert drawn[np.isfinite(drawn).all(axis=1), 0][[0, -1]].tolist() == reach
    ax.clear()
    infinite = model.plot("placebo", band="nair").lines[2].get_ydata()[-1]
    assert infinite > ax.get_ylim()[1]


def test_a_million_steps_are_thinned_to_true_points():
    fit = KaplanMeier().fit(np.random.default_rng(0).exponential(size=10**6))
    time, value = fit.plot().lines[0].get_data()
    close(value, fit.curve().sf(time))
    assert (len(time) < 4000, np.abs(np.diff(value)).max() < 0.002) == (True, True)


def test_a_curves_own_plot():
    curve = KaplanMeier().fit(["1", "2+", "3", "4"]).curve()
    ax = curve.plot(interp="linear", bound="lower", alpha_ci=0.1, color="k", label="mine")
    close(ax.lines[0].get_ydata(), curve.sf(ax.lines[0].get_xdata(), "linear"))
    assert (len(ax.collections), legend(ax)) == (2, ["mine"])
    bare = curve.plot(plt.figure().gca(), plot_bounds=False, show_censors=False, on="Hf")
    assert (len(bare.collections), bare.get_ylabel()) == (0, "Cumulative hazard")


def test_the_smoothed_rate_and_the_hazard_plot(model):
    time, rate = model.plot_smoothed("placebo", bandwidth=5).lines[0].get_data()
    close(rate, model.curve("placebo").smoothed_hf(time, 5, method="local-linear"))
    ax = model.curve("placebo").hazard_plot("weibull", ax=plt.figure().gca())
    time, score = ax.lines[1].get_data()
    # None of the 21 is censored, and tied relapses count one after the other.
    weeks = datasets.leukemia().query("arm == 'placebo'").weeks
    close(np.exp(score), [sum(1 / y for y in range(21, (weeks > t).sum(), -1)) for t in time])
    assert ax.get_xscale() == "log"


@pytest.mark.parametrize("family", ["weibull", "lognormal", "extreme-value"])
def test_a_thinned_hazard_plot_has_no_gap_on_its_own_scales(family):
    lives = -np.log1p(-np.arange(1, 30_000) / 30_000)  # quantiles of the exponential
    ax = NelsonAalen().fit(lives).curve().hazard_plot(family)
    time, score = ax.lines[1].get_data()
    assert len(time) < 600
    # The first and last few points are all drawn, and are far apart in the data too.
    for drawn in (np.log(time) if ax.get_xscale() == "log" else time, score):
        assert np.diff(drawn)[10:-10].max() < 0.02 * np.ptp(drawn)


def test_each_stacked_layer_has_its_own_name_in_the_legend():
    ax = aalen.AalenJohansen().fit([1, 2, 3, 4], cause=list("aaab")).plot_stacked()
    tops = {
        to_hex(layer.get_facecolor()[0]): layer.get_paths()[0].vertices[:, 1].max()
        for layer in ax.collections
    }
    found = [tops[to_hex(patch.get_facecolor())] for patch in ax.get_legend().get_patches()]
    assert dict(zip(legend(ax), found, strict=True)) == pytest.approx({"a": 0.75, "b": 1})


def test_turnbull_shades_where_the_curve_is_not_determined():
    ax = aalen.Turnbull().fit([0, 2, 5], [1, 4, 5]).plot(ci=False)
    boxes = [path.get_extents().extents for path in ax.collections[-1].get_paths()]
    close(boxes, [[0, 2 / 3, 1, 1], [2, 1 / 3, 4, 2 / 3]])


def test_relative_mortality_shows_slope_one():
    study = aalen.RelativeMortality([1, 2], age=60, life_table=aalen.LifeTable([0], [0.1]))
    assert NelsonAalen().fit(study).plot().lines[-1].get_slope() == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"ci_style": "bars"}, "ci_style"),
        ({"colors": {"6-MP": "r"}}, "'placebo'"),
        ({"colors": "nope"}, "colors"),
        ({"on": "hf"}, "on='hf' is not known"),
        ({"percent": True}, "Add on='ff'"),
        ({"labels": ["one"]}, "1 name for '6-MP' and 'placebo'"),
        ({"labels": {"drug": "x"}}, "'drug', which is not a curve's label"),
        ({"labels": 3}, "neither a list nor a dict"),
        ({"linestyles": ["wavy"]}, "'wavy', which is not a line style"),
        ({"annotate": "hr"}, "annotate='hr' is not known"),
        ({"annotate": True, "group": "placebo"}, "only one is drawn"),
        ({"reference": "placebo"}, "Add annotate=True"),
        ({"risk_rows": ["deaths"]}, "risk_rows='deaths' is not known"),
    ],
)
def test_bad_arguments_are_named(model, arguments, message):
    with pytest.raises(DataError, match=message):
        model.plot(**arguments)


def test_the_numbers_follow_later_ticks_and_limits_on_shared_axes(model):
    figure, panels = plt.subplots(1, 2, sharex=True, figsize=(8, 4))
    model.plot("6-MP", ax=panels[0], at_risk=True)
    model.plot("placebo", ax=panels[1], at_risk=[0, 5])
    panels[0].set_xticks([0, 12, 24])
    for right, count in ((35, 3), (20, 2)):
        panels[1].set_xlim(0, right)
        assert faults(figure) == []
        for ax, at_risk in zip(panels, ([21, 12, 5], [21, 6, 0]), strict=True):
            (numbers,) = table(ax).values()
            assert list(numbers.items()) == list(zip([0, 12, 24], at_risk, strict=True))[:count]
            assert ax.get_xticks().tolist() == [0, 12, 24]
    panels[0].set_xticks([4])
    figure.draw_without_rendering()
    assert table(panels[1]) == {("Number at risk", "placebo"): {4: 16}}


def test_ticks_set_beforehand_stay_and_crowded_numbers_are_thinned(model):
    ax = plt.figure(figsize=(3, 3)).gca()
    ax.set_xticks([0, 15, 30])
    model.plot("placebo", ax=ax, at_risk=range(24))
    assert (faults(ax.figure), ax.get_xticks().tolist()) == ([], [0, 15, 30])
    weeks = datasets.leukemia().query("arm == 'placebo'").weeks
    (numbers,) = table(ax).values()
    assert 6 <= len(numbers) <= 12
    assert numbers == {time: (weeks >= time).sum() for time in numbers}


@pytest.mark.parametrize("start", [0, 1])
def test_whoever_changes_group_is_counted_once(start):
    stays = {"entry": [start] * 4 + [2], "id": [1, 2, 3, 4, 4], "group": list("aaaab")}
    fit = NelsonAalen().fit([5, 6, 7, 2, 8], status=[1, 1, 1, 0, 1], **stays)
    found = table(fit.plot(at_risk=[start, 2, 3]))
    assert [list(numbers.values()) for numbers in found.values()] == [[4, 4, 3], [0, 0, 1]]


def test_events_and_censorings_are_totals_up_to_each_time(model):
    found, rows = table(model.plot(at_risk=[0, 6, 23], risk_rows=True)), datasets.leukemia()
    for arm, own in rows.groupby("arm"):
        for heading, status in (("Cumulative events", 1), ("Cumulative censored", 0)):
            ended = own.weeks[own.relapse == status]
            assert found[heading, arm] == {time: (ended <= time).sum() for time in (0, 6, 23)}
    assert len(found) == 6


def test_causes_share_their_risk_set_and_censorings_but_not_their_events():
    fit = aalen.AalenJohansen().fit([1, 2, 3, 4, 5], cause=list("ab-ab"), censor_code="-")
    assert table(fit.plot(at_risk=[4], risk_rows=True)) == {
        ("Number at risk", ""): {4: 2},
        ("Cumulative events", "a"): {4: 2},
        ("Cumulative events", "b"): {4: 1},
        ("Cumulative censored", ""): {4: 1},
    }


@pytest.mark.parametrize(("count", "least"), [(500, 500), (20_000, 2000)])
def test_censorings_are_marked_as_finely_as_a_page_shows(count, least):
    times = np.linspace(1, 2, count)
    ax = KaplanMeier().fit(times, status=np.zeros(count)).plot(ci=False)
    marks = ax.collections[0].get_offsets()[:, 0]
    assert least <= len(marks) <= 4000
    assert np.isin(marks, times).all()
    assert np.diff(marks).max() < 1 / (least - 1) + 1 / (count - 1)


@pytest.mark.parametrize("method", [{}, {"method": "hall-wellner"}])
def test_a_band_is_drawn_from_its_start_to_its_stop(method):
    fit = NelsonAalen().fit([3, 10, 11, 12, 20])
    drawn = fit.plot(band={"start": 4, "stop": 19, **method}).lines[1].get_path().vertices
    assert drawn[np.isfinite(drawn).all(axis=1), 0][[0, -1]].tolist() == [4, 19]


def test_the_limits_of_a_small_sample_are_in_view():
    lives = "31.7 39.2 57.5 65+ 65.8 70 75+ 75.2+ 87.5+ 88.3+ 94.2+ 101.7+ 105.8 109.2+ 110 130+"
    assert 3.11 < NelsonAalen().fit(lives.split()).plot().get_ylim()[1] < 3.3
    one_event = NelsonAalen().fit(["1", "2+"]).plot(ax=plt.figure().gca())
    assert one_event.get_ylim()[1] > np.exp(1.96) / 2


def test_the_limits_take_the_keywords_of_step(model):
    ax = model.plot("6-MP", ci_style="lines", ci_kwargs={"where": "pre"})
    assert [line.get_drawstyle() for line in ax.lines] == ["steps-post", "steps-pre", "steps-pre"]
    areas = [
        model.plot("6-MP", ax=plt.figure().gca(), ci_kwargs=given).collections[0].get_paths()[0]
        for given in ({"where": "post"}, None)
    ]
    close(areas[0].vertices, areas[1].vertices)


@pytest.mark.parametrize("options", [{}, {"colors": "viridis"}])
def test_a_group_keeps_its_colour_when_drawn_alone(model, options):
    together = model.plot(**options).lines[1].get_color()
    alone = [
        model.plot("placebo", ax=plt.figure().gca(), **options),
        model.plot_smoothed("placebo", ax=plt.figure().gca(), **options),
        model.hazard_plot("placebo", ax=plt.figure().gca(), **options),
        model.plot_difference(ax=plt.figure().gca(), **options),
        model.curve("placebo").plot(plt.figure().gca(), **options),
    ]
    assert [ax.lines[0].get_color() for ax in alone] == [together] * 5


def test_a_state_has_the_colour_of_its_layer():
    study = aalen.MultiState([1, 2, 3], source=list("www"), target=["dead", "ill", "dead"])
    fit = aalen.AalenJohansen().fit(study)
    for layer in fit.plot_stacked().collections:
        (line,) = fit.plot(state=layer.get_label(), ax=plt.figure().gca()).lines
        assert to_hex(line.get_color()) == to_hex(layer.get_facecolor()[0])


def test_curves_on_one_axes_never_look_alike(model):
    model.plot(on="sf")
    model.plot(on="ff")
    KaplanMeier().fit([1, 2]).plot()
    ax = KaplanMeier().fit([3, 4]).plot()
    assert len({(line.get_color(), line.get_linestyle()) for line in ax.lines}) == 6
    assert len({line.get_color() for line in ax.lines}) == 4


def test_label_names_the_row_and_a_legend_of_words_lands_on_the_curves(model):
    model.plot("6-MP", label="Drug", at_risk=[0], band=True, median=True, ci_style="lines")
    ax = model.curve("placebo").plot(on="Hf", label="Control", at_risk=True)
    assert [name for _, name in table(ax)] == ["Drug", "Control"]
    handles = ax.legend(["first", "second"]).legend_handles
    assert [(line.get_color(), line.get_linewidth()) for line in handles] == [
        ("#0072B2", 1.6),
        ("#D55E00", 1.6),
    ]


def test_scales_may_become_logarithmic(model):
    ax = model.plot("placebo", at_risk=True)
    ax.set(xscale="log", yscale="log")
    ax.figure.draw_without_rendering()
    assert (0.5 < ax.get_xlim()[0] < 1, 0.005 < ax.get_ylim()[0] < 2 / 21) == (True, True)
    assert table(ax) == {("Number at risk", "placebo"): {1: 21, 10: 8}}


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_the_legend_and_the_note_move_off_the_curves(layout):
    times = np.arange(1, 201.0) ** 2 / 1000
    fit = KaplanMeier().fit(times, group=[f"Treatment number {k}" for k in range(4)] * 50)
    ax = fit.plot(ax=plt.figure(figsize=(5, 5), layout=layout).gca(), annotate="p_value", ci=False)
    assert (faults(ax.figure), covered(ax)) == ([], [])
    assert ax.get_legend().get_window_extent().y0 > ax.bbox.y0
    ax.plot(np.linspace(0, 40, 20), [0, 1] * 10)  # now nowhere is clear
    assert (faults(ax.figure), covered(ax)) == ([], [])
    assert ax.get_legend().get_window_extent().y1 < ax.bbox.y0


def test_a_note_stays_on_the_page_when_the_legend_takes_its_room():
    groups = [f"A treatment with a long name, {k}" for k in range(3)] * 50
    fit = KaplanMeier().fit(np.arange(1, 151), group=groups)
    ax = fit.plot(ax=plt.figure(figsize=(4.6, 4.6)).gca(), at_risk=True, annotate="p_value")
    assert (faults(ax.figure), covered(ax)) == ([], [])


def test_a_group_that_is_a_number_does_not_pass_for_a_count():
    ax = (
        KaplanMeier().fit("t", group="dose", data={"t": [1, 2], "dose": [0, 10]}).plot(at_risk=True)
    )
    assert [name for _, name in table(ax)] == ["dose 0", "dose 10"]


def test_a_legend_that_the_user_places_stays(model):
    ax = model.plot()
    ax.figure.draw_without_rendering()
    ax.get_legend().set_loc("lower right")
    other = model.plot(ax=plt.figure().gca(), legend_kwargs={"loc": "lower right"})
    for axes in (ax, other):
        axes.figure.draw_without_rendering()
        gaps = axes.get_legend().get_window_extent().extents - axes.bbox.extents
        assert np.abs(gaps[1:3]).max() < 10
