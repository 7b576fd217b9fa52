import numpy as np
import pytest

import shapeqp as sq

NAN = np.nan


@pytest.fixture
def fit():
    return sq.fit({"a": [1, 5, 3, 8], "b": [2, 4, 4, 9]}, [sq.Chain(), sq.Bounded("b", upper=8.5)], x=[0, 1, 2, 4])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [1, 2.5, 4, 6, 8, 8, NAN]),
        ({"kind": "step"}, [1, 1, 4, 4, 8, 8, NAN]),
        ({"outside": "nan"}, [NAN, 2.5, 4, 6, 8, NAN, NAN]),
    ],
)
def test_predictions(fit, options, expected):
    x = [-1, 0.5, 1, 3, 4, 9, NAN]
    np.testing.assert_array_equal(fit["a"].predict(x, **options), expected)
    np.testing.assert_array_equal(fit.predict(x, **options)["a"], expected)


def test_predictions_have_the_shape_of_x(fit):
    assert [np.shape(fit["a"].predict(x)) for x in (1, [], [[1, 2]])] == [(), (0,), (1, 2)]
    assert sq.fit([[1, 2], [3, 4]]).predict([0, 0.5, 1]).tolist() == [[1, 1.5, 2], [3, 3.5, 4]]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"outside": "raise"}, "x = 5.0 is outside the grid, x = 0 to 4"),
        ({"kind": "cubic"}, "kind"),
        ({"outside": 0}, "outside"),
    ],
)
def test_bad_predictions_are_refused(fit, options, cause):
    with pytest.raises(sq.DataError, match=cause):
        fit["a"].predict([1, 5], **options)


def test_an_unknown_name_is_a_data_error_and_a_key_error(fit):
    assert list(fit) == ["a", "b"] and "c" not in fit
    for kind in KeyError, sq.DataError:
        with pytest.raises(kind, match="the curves are 'a', 'b'"):
            fit["c"]


def test_results_cannot_be_changed_through_their_arrays(fit):
    for array in fit.values, fit.x, fit["a"].values:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    fit.fitted["a"][:] = fit["a"].fitted[:] = 0
    assert fit.fitted["a"].tolist() == [1, 4, 4, 8]


def test_blocks_are_the_runs_of_equal_values(fit):
    assert fit["a"].blocks.tolist() == [(0, 0, 1, 1), (1, 2, 2, 4), (4, 4, 1, 8)]
    assert fit["a"].blocks.points.tolist() == [1, 2, 1]


def binding(fit):
    return [(type(item.constraint).__name__, item.curves, item.kind, item.x.tolist()) for item in fit.binding]


def test_a_fit_says_which_orders_and_bounds_bind(fit):
    assert binding(fit) == [
        ("Chain", ("a",), "flat", [1]),
        ("Chain", ("b",), "flat", [1]),
        ("Chain", ("a", "b"), "touching", [1, 2]),
        ("Bounded", ("b",), "at upper", [4]),
    ]


@pytest.mark.parametrize(
    ("constraint", "expected"),
    [
        (sq.Convex(), [("straight", [2])]),
        (sq.Slope(lower=-4, upper=2.5), [("least slope", [0])]),
        (sq.Through(x=2, y=1), [("at lower", [2]), ("at upper", [2])]),
        (sq.PartialOrder(edges=[(2, 1), (3, 0)]), [("tied", [1, 2])]),
        (sq.Linear({0: [[0, 1, 0, 1], [1, 0, 0, 0]]}, lower=4), [("row", [1, 3])]),
        (sq.Unimodal(), [("flat", [1])]),
    ],
)
def test_a_fit_says_which_shapes_bind(constraint, expected):
    y = [5, 0, 2, 0] if isinstance(constraint, sq.Unimodal) else [5, 0, 2, 1]
    found = [(kind, x) for _, _, kind, x in binding(sq.fit(y, [constraint]))]
    assert found == expected


def test_a_fit_prints_a_summary(fit):
    assert repr(fit).splitlines() == [
        "Fit of 2 curves ('a', 'b') on 4 grid points",
        "  constraints  Chain(), Bounded('b', upper=8.5)",
        "  backend      partition",
        "  objective    2.25",
        "  certificate  certified (violation 0, gap 0, tolerance 1e-09)",
    ]
