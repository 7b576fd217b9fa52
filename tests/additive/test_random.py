"""Random intercepts, held to the mixed model written out with dense matrices."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import shapeqp as sq

LINE, SUBJECT = sq.Term("x", [sq.Straight()]), sq.Term("subject", random=True)


def subjects(rng, count, rows, sd=1.0):
    """Simulated, unbalanced, and with a diet for each subject."""
    subject = np.r_[np.arange(count), rng.integers(0, count, rows - count)]
    frame = pd.DataFrame({"subject": subject, "diet": np.array(["a", "b"])[subject % 2], "x": rng.random(rows)})
    truth = rng.normal(0, sd, count)
    eta = np.sqrt(frame.x) + 0.5 * (subject % 2) + truth[subject]
    return frame.assign(w=rng.integers(1, 4, rows), eta=eta, y=rng.normal(eta, 0.5)), truth


def mixed_model(frame, columns):
    """The standard deviations by restricted likelihood, the fitted values, and the slope's standard error."""
    X, y = np.column_stack((np.ones(len(frame)), frame.x)), frame.y.to_numpy()
    blocks = [pd.get_dummies(frame[column]).to_numpy(float) for column in columns]

    def fitted(logs):
        between = sum(np.exp(2 * log) * Z @ Z.T for log, Z in zip(logs[1:], blocks, strict=True))
        inverse = np.linalg.inv(between + np.diag(np.exp(2 * logs[0]) / frame.w))
        information = X.T @ inverse @ X
        residuals = y - X @ np.linalg.solve(information, X.T @ inverse @ y)
        score = residuals @ inverse @ residuals + np.linalg.slogdet(information)[1] - np.linalg.slogdet(inverse)[1]
        return score, y - residuals + between @ inverse @ residuals, np.linalg.inv(information)[1, 1] ** 0.5

    bounds = [(-8, 3)] * (1 + len(blocks))
    logs = optimize.minimize(
        lambda logs: fitted(logs)[0], np.zeros(len(bounds)), jac="3-point", bounds=bounds, tol=1e-13
    ).x
    return np.exp(logs[1:]), *fitted(logs)[1:]


@pytest.mark.parametrize("seed", range(12))
def test_it_is_the_mixed_model_by_restricted_likelihood(seed):
    frame, _ = subjects(rng := np.random.default_rng(seed), int(rng.integers(5, 20)), 70)
    frame["day"] = rng.integers(0, 6, len(frame))
    frame["y"] += rng.normal(size=6)[frame.day]
    columns = [["subject"], ["subject", "day"], ["day", "subject"]][seed % 3]
    terms = [sq.Term(column, random=True) for column in columns]
    terms.insert(seed % 2, LINE)
    fit = sq.Additive(frame, y="y", terms=terms, weights="w").solve(verify=True)
    deviations, fitted, error = mixed_model(frame, columns)
    np.testing.assert_allclose([fit[column].standard_deviation for column in columns], deviations, rtol=1e-3, atol=2e-3)
    np.testing.assert_allclose(fit.fitted, fitted, atol=1e-4)
    assert fit["x"].standard_error == pytest.approx(error, rel=1e-3)


@pytest.mark.parametrize("loss", [sq.Squared(), sq.Huber(0.5), sq.Quantile(0.4), sq.Poisson(), sq.Gamma()], ids=repr)
def test_beside_shapes_the_reference_agrees_and_the_intercepts_are_found(loss, rng):
    frame, truth = subjects(rng, 20, 300)
    drawn = {sq.Poisson(): rng.poisson(3 * np.exp(frame.eta)), sq.Gamma(): rng.gamma(4, np.exp(frame.eta))}
    terms = [SUBJECT, sq.Term("x", [sq.Chain("a", "b"), sq.Concave()], by="diet")]
    fit = sq.Additive(frame.assign(y=drawn.get(loss, frame.y)), y="y", terms=terms, loss=loss).solve(verify=True)
    assert fit.backend == "spline"
    assert stats.pearsonr(fit["subject"].values, truth)[0] > 0.9
    assert fit["subject"].standard_deviation == pytest.approx(truth.std(), rel=0.2)


def test_an_unseen_label_gets_0_and_wider_limits(rng, tmp_path):
    frame, _ = subjects(rng, 12, 100)
    sq.Additive(frame, y="y", terms=[LINE, SUBJECT]).solve().save(tmp_path / "fit.json")
    fit, new = sq.load(tmp_path / "fit.json"), {"x": [0.5] * 3, "subject": [3, 99, None]}
    fixed = fit.constant + fit["x"].predict(0.5)
    np.testing.assert_allclose(fit.predict(new), [fixed + fit["subject"][3], fixed, np.nan])
    assert fit["subject"].predict("someone else") == 0
    limits = fit.interval(new)
    seen, unseen, _ = limits.upper - limits.lower
    assert seen < 1 < 4 * fit["subject"].standard_deviation < unseen


def test_a_label_of_rows_without_weight_is_unseen(rng):
    frame, _ = subjects(rng, 8, 60)
    fit = sq.Additive(frame.assign(w=1 * (frame.subject != 2)), y="y", terms=[LINE, SUBJECT], weights="w").solve()
    assert fit["subject"][2] == 0
    assert np.isfinite(fit.fitted).all()


def test_with_by_the_labels_are_nested_in_the_groups(rng, tmp_path):
    frame, _ = subjects(rng, 12, 100)
    curves = sq.Term("x", [sq.Increasing()], by="diet")
    plain = sq.Additive(frame, y="y", terms=[curves, SUBJECT]).solve()
    renumbered = frame.assign(subject=frame.subject // 2)
    nested = sq.Additive(renumbered, y="y", terms=[sq.Term("subject", by="diet", random=True), curves]).solve()
    np.testing.assert_allclose(nested.fitted, plain.fitted, atol=1e-6)
    np.testing.assert_allclose(nested["subject"].values, plain["subject"].values.reshape(6, 2).T, atol=1e-6)
    nested.save(tmp_path / "fit.json")
    assert repr(sq.load(tmp_path / "fit.json")) == repr(nested)


def test_ten_thousand_labels_are_solved_natively(rng):
    frame, truth = subjects(rng, 10_000, 40_000)
    fit = sq.Additive(frame, y="y", terms=[sq.Term("x", [sq.Increasing()]), sq.Term("diet"), SUBJECT]).solve()
    assert fit.backend == "spline"
    assert fit["subject"].standard_deviation == pytest.approx(truth.std(), rel=0.02)
    limits = fit.interval()
    assert 0.94 < np.mean((limits.lower < frame.eta) & (frame.eta < limits.upper)) < 0.96


@pytest.mark.parametrize(("between", "within"), [(0.0, 1.0), (1.0, 0.0), (1e4, 1.0)])
def test_either_variance_may_vanish(between, within):
    effects, subject = between * np.array([-1.0, 0.0, 1.0]), np.repeat([0, 1, 2], 2)
    frame = {"subject": subject, "y": 5 + effects[subject] + within * np.tile([-1, 1], 3)}
    term = sq.Additive(frame, y="y", terms=SUBJECT).solve()["subject"]
    assert term.standard_deviation == pytest.approx(between, rel=1e-3, abs=1e-3)
    np.testing.assert_allclose(term.values, effects, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize(
    ("subject", "terms", "cause"),
    [
        ([1] * 6, [LINE], "one label"),
        (range(6), [LINE], "each label has one row"),
        ([1, 1, 1, 2, 2, 2], [sq.Term("x", by="subject")], "leaves nothing for the random term"),
        ([1, 1, 1, 2, 2, 2], [sq.Term("name")], "leaves nothing for the random term"),
        ([1, 1, 1, 2, 2, 2], [sq.Term("name", random=True)], "leaves nothing for the random term"),
    ],
)
def test_intercepts_that_the_data_cannot_tell_are_refused(subject, terms, cause):
    frame = {"subject": list(subject), "name": list("aaabbb"), "x": [1, 2, 3, 1, 2, 3], "y": [1, 3, 2, 5, 4, 7]}
    with pytest.raises(sq.DataError, match=cause):
        sq.Additive(frame, y="y", terms=[*terms, SUBJECT])


def test_constraints_on_it_and_tests_beside_it_are_refused(rng):
    with pytest.raises(sq.UnsupportedError, match="no constraints"):
        sq.Term("subject", [sq.Increasing()], random=True)
    with pytest.raises(sq.UnsupportedError, match="no sound test beside a random term"):
        sq.Additive(subjects(rng, 5, 30)[0], y="y", terms=[LINE, SUBJECT]).test({"x": [sq.Constant()]})


def test_its_panel_shows_the_intercepts_in_order(rng):
    from matplotlib.figure import Figure

    fit = sq.Additive(subjects(rng, 9, 60)[0], y="y", terms=[LINE, SUBJECT]).solve()
    _, panel = fit.plot(Figure().subplots(1, 2))
    np.testing.assert_array_equal(panel.lines[0].get_ydata(), np.sort(fit["subject"].values))
