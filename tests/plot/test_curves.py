import io
import sys
from itertools import pairwise
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import dates, pyplot
from matplotlib.figure import Figure

import shapeqp as sq

# Older matplotlib calls pyparsing by names that it has since deprecated.
pytestmark = pytest.mark.filterwarnings("error", "ignore::pyparsing.PyparsingDeprecationWarning")


def marks(ax, role):
    return [line.get_xydata().tolist() for line in ax.lines if line.get_gid() == role]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_data_curves_bounds_and_touches_are_where_they_belong(draw):
    ax = draw(sq.fit({"slow": [1, 4], "fast": [2, 2]}, [sq.Chain(), sq.Bounded(lower=0.5)], x=[5, 6]))
    assert marks(ax, "data") == [[[5, 1], [6, 4]], [[5, 2], [6, 2]]]
    assert marks(ax, "curve") == [[[5, 1], [6, 3]], [[5, 2], [6, 3]]]
    assert marks(ax, "bound") == [[[5, 0.5], [6, 0.5]]]
    assert marks(ax, "touch") == [[[6, 3]]]
    assert legend(ax) == ["slow", "fast", "bound", "touching"]


def test_curves_held_a_gap_apart_are_not_said_to_touch(draw):
    ax = draw(sq.fit([[0, 2], [5, 2]], [sq.Ordered(gap=1)]))
    assert (marks(ax, "touch"), legend(ax)[-1]) == ([[[1, 1.5], [1, 2.5]]], "at the least gap")


def test_a_bound_at_one_point_is_marked_and_a_distant_one_left_out(draw):
    ax = draw(sq.fit([1, 2, 3], [sq.Through(x=0.5, y=1.5), sq.Bounded(upper=1e9)]))
    assert (marks(ax, "bound"), legend(ax)) == ([[[0.5, 1.5]]], ["bound at a point"])
    assert ax.get_ylim()[1] < 4


def test_only_observed_points_are_drawn(draw):
    ax = draw(sq.fit([1, np.nan, -999, 2], [sq.Increasing()], x=[3, 1, 2, 0], weights=[1, 1, 0, 1]))
    assert (marks(ax, "data"), ax.get_legend()) == ([[[3, 1], [0, 2]]], None)


def test_a_smooth_fit_draws_its_own_values(draw):
    smooth = sq.fit([[1, 4, 5], [2, 2, 9]], [sq.Chain()]).smooth(1)
    assert np.array_equal(np.array(marks(draw(smooth), "curve"))[:, :, 1], smooth.values)


def test_thirty_curves_have_their_own_colours_and_a_short_legend(draw):
    ax = draw(sq.fit(np.arange(90).reshape(30, 3), [sq.Chain()]))
    assert len({tuple(line.get_color()) for line in ax.lines if line.get_gid() == "curve"}) == 30
    assert legend(ax) == ["0", "6", "12", "17", "23", "29"]


@pytest.mark.parametrize("name", ["$x$", r"$\nothing{$", "_hidden", r"a\$b", "<b>&", "5% ^2"])
def test_a_name_is_shown_as_it_is_spelt(name, draw):
    ax, picture = draw(sq.fit({name: [1, 2]})), io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(picture, format="svg")
    assert name in [text.strip() for text in ElementTree.fromstring(picture.getvalue()).itertext()]


def test_dates_are_drawn_on_a_calendar(draw):
    days = np.datetime64("2026-01-30") + np.arange(5)
    ax = draw(sq.fit(np.arange(5), x=days))
    assert [point[0] for point in marks(ax, "curve")[0]] == dates.date2num(days).tolist()
    assert "Feb-01" in [label.get_text() for label in ax.get_xticklabels()]


@pytest.mark.parametrize(
    ("x", "label"),
    [
        (2**62 + np.arange(5), f"x − {2**62}"),
        (np.datetime64("2026-01-01", "ns") + np.arange(5), "ns after 2026-01-01T00:00:00.000000000"),
        (np.datetime64("12026-01-01") + np.arange(5), "days after 12026-01-01"),
        (np.arange(5).astype("m8[h]"), "x (hours)"),
    ],
)
def test_x_that_matplotlib_cannot_hold_are_drawn_as_offsets(x, label, draw):
    ax = draw(sq.fit(np.arange(5), x=x))
    assert ax.get_xlabel() == label
    np.testing.assert_allclose(np.array(marks(ax, "curve"))[0, :, 0], np.arange(5), rtol=1e-14)


@pytest.mark.parametrize("y", [[2.0], [2.0, 2.0], [-1e300, 1e300]])
def test_degenerate_data_are_in_view(y, draw):
    low, high = draw(sq.fit({"a": y}, [sq.Increasing()])).get_ylim()
    assert low < min(y) <= max(y) < high


def test_a_million_points_are_thinned_but_no_outlier_is_lost(draw):
    y, places = np.random.default_rng(0).normal(size=1_000_000), [7, 400_001, 999_990]
    y[places] = 30, -20, 12
    ax = draw(sq.fit(y, [sq.Increasing()]))
    outliers = {(place, y[place]) for place in places}
    assert len(marks(ax, "data")[0]) < 100_000
    assert outliers <= set(map(tuple, marks(ax, "data")[0]))
    assert outliers <= set(map(tuple, ax.collections[0].get_offsets().tolist()))


def test_the_legend_does_not_cover_an_outlier(draw):
    y = np.random.default_rng(0).normal(size=20_000)
    y[100] = 12
    ax = draw(sq.fit({"a": y}, [sq.Increasing()]))
    assert not ax.get_legend().get_window_extent().contains(*ax.transData.transform((100, 12)))


def test_thinning_follows_a_logarithmic_axis(draw):
    x = np.geomspace(1e-9, 1, 20_000)
    drawn = np.array(marks(draw(sq.fit(np.zeros(x.size), x=x), xscale="log"), "data"))[0, :, 0]
    assert np.diff(np.log10(drawn)).max() < 0.03


def test_without_axes_a_new_figure_is_made():
    pyplot.switch_backend("agg")
    first, second = sq.fit([1, 2]).plot(), sq.fit([1, 2]).plot()
    pyplot.close("all")
    assert first.figure is not second.figure


def test_wrong_axes_and_a_missing_matplotlib_are_named(monkeypatch):
    with pytest.raises(sq.DataError, match="one matplotlib Axes"):
        sq.fit([1, 2]).plot("fit.png")
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        sq.fit([1, 2]).plot()


def test_a_band_is_shaded_within_the_picture_and_named():
    x = np.linspace(0, 1, 200)
    fit = sq.fit(x + np.random.default_rng(0).normal(0, 0.1, (2, 200)), [sq.Chain()], x=x, loss=sq.Absolute())
    ax = fit.plot(band=(band := fit.band()))
    shades = [each.get_paths()[0] for each in ax.collections if each.get_gid() == "band"]
    assert len(shades) == 2 and np.isinf(band.lower).any() and np.isfinite(shades[0].vertices).all()
    low, high = band.lower[0, 100], band.upper[0, 100]
    assert shades[0].contains_points([(x[100], y) for y in (low - 1e-3, low + 1e-3, high + 1e-3)]).tolist() == [0, 1, 0]
    assert ax.get_ylim()[0] > -1 and "95% band" in [text.get_text() for text in ax.get_legend().get_texts()]
    with pytest.raises(sq.DataError, match="these curves"):
        sq.fit(x, [sq.Increasing()]).plot(band=band)


@pytest.mark.parametrize("basis", [None, sq.Spline()])
def test_a_curve_and_its_band_end_with_its_own_data(basis, rng):
    x = {"short": np.linspace(2, 4, 20), "long": np.linspace(0, 10, 30)}
    fit = sq.fit({name: own + rng.normal(0, 0.3, own.size) for name, own in x.items()}, [sq.Chain()], x=x, basis=basis)
    ax = fit.plot(Figure().add_subplot(), band=fit.interval())
    bands = [each.get_paths()[0].vertices for each in ax.collections if each.get_gid() == "band"]
    for drawn in marks(ax, "curve"), bands:
        ends = [(np.min(each, axis=0)[0], np.max(each, axis=0)[0]) for each in drawn]
        np.testing.assert_allclose(ends, [(2, 4), (0, 10)], atol=0.03)
    assert all(2 <= x <= 4 for line in marks(ax, "touch") for x, _ in line)


def test_the_axes_of_a_frame_are_named_after_its_columns(draw):
    frame = pd.DataFrame({"dose": [1, 2, 1, 2], "$ spent": [1, 2, 3, 4], "other": 5, "site": [*"aabb"]})
    long = sq.fit(sq.Data.from_frame(frame, x="dose", y="$ spent", curve="site", x_scale="log"), [sq.Through(x=3, y=5)])
    for fit in long, long.compact(), long.smooth():
        ax = draw(fit)
        assert (ax.get_xlabel(), ax.get_ylabel()) == ("dose", r"\$ spent")
    ax = draw(sq.fit(sq.Data.from_frame(frame, x="dose", y=["$ spent", "other"])))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("dose", "y")


@pytest.mark.parametrize(
    ("scale", "x", "breaks"), [("log", [0, 1, 10, 100], 1), ("logit", [0, 1e-30, 0.5, 1 - 1e-15, 1], 2)]
)
def test_a_limit_of_the_scale_is_drawn_beyond_a_break(scale, x, breaks, draw):
    ax = draw(sq.fit(np.arange(len(x)), [sq.Increasing()], x=x, x_scale=scale))
    assert [own for own, _ in marks(ax, "data")[0]] == x and 0 in ax.get_xticks()
    across = ax.transData.transform(np.column_stack((x, x)))[:, 0]
    shares = (across - ax.bbox.x0) / ax.bbox.width
    assert shares[0] > 0 and shares[-1] < 1 and 0.08 < shares[1] - shares[0] < 0.15
    assert [each.get_gid() for each in ax.patches].count("break") == breaks
    labels = [each.get_window_extent() for each in ax.get_xticklabels()]
    assert all(left.x1 < right.x0 for left, right in pairwise(labels))
