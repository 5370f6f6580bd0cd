"""`diagnose` and `impute` for every kind of fit."""

import dataclasses
import io
import pickle
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from cox.cohorts import cohort, fit_history
from numpy.testing import assert_allclose
from scipy import stats

import icsurv_nb as ics
from icsurv_nb.censoring.simulation import standard_sample
from icsurv_nb.inference.diagnostics import average_curves, choose_groups, group_npmles
from icsurv_nb.inference.proportionality import is_coarse, proportionality_table
from icsurv_nb.model.groups import read_clusters

KINDS = ["cox", "strata", "entry", "history", "everything", "odds", "gamma", "weibull", "npmle", "late npmle"]


def make(kind, n=120):
    """A fit, and a function that gives the curve of each subject."""
    y, table = cohort(n, late=kind in ("entry", "everything", "gamma", "late npmle"))
    if kind in ("history", "everything"):
        fit = fit_history(
            y, table, **({"strata": "site", "cluster": "family"} if kind == "everything" else {})
        )
        return fit, lambda i: fit.predict(table[8 * i : 8 * i + 8])
    data = table.groupby("id", sort=False).first()
    if "npmle" in kind:
        fit = ics.fit_npmle(y)
        return fit, lambda i: fit
    if kind in ("gamma", "weibull"):
        fit = ics.fit_parametric(y, "z + arm", data=data, family=kind)
    else:
        function = ics.fit_proportional_odds if kind == "odds" else ics.fit_cox
        fit = function(y, "z + arm", data=data, strata="site" if kind in ("strata", "odds") else None)
    return fit, lambda i: fit.predict(data.iloc[i])


def statistics(fit, **options):
    return ics.diagnose(fit).proportional_hazards_test(**options).statistic.to_numpy()


@pytest.mark.parametrize("kind", KINDS)
def test_residuals_and_draws_follow_each_subjects_curve(kind):
    fit, curve_of = make(kind)
    y, table = fit.y, pickle.loads(pickle.dumps(ics.diagnose(fit))).residuals
    draws = ics.impute(fit, n_imputations=300, refit=False, rng=0).to_numpy()
    assert table.index.equals(y.index) and np.isfinite(table[["martingale", "deviance"]]).all(axis=None)
    for i in range(0, len(y), 11):
        curve = curve_of(i)
        ends = curve.cumhaz([y.left[i], y.right[i]]) - (0 if y.entry is None else curve.cumhaz(y.entry[i]))
        assert_allclose(table.iloc[i, 2:4], np.maximum(ends, 0), atol=1e-9)
        if y.right[i] < np.inf and ends[1] < np.inf:
            times = curve.support.right if hasattr(curve, "support") else np.linspace(0, 3, 60)
            times = np.clip(times, y.left[i], y.right[i])
            expected = (curve.cdf(times) - curve.cdf(y.left[i])) / (
                curve.sf(y.left[i]) - curve.sf(y.right[i])
            )
            assert_allclose([np.mean(draws[i] <= t) for t in times], expected, atol=0.12)
    if kind not in ("odds", "gamma"):
        assert abs(table.martingale.sum()) < 1e-4
    proper = ics.impute(fit, n_imputations=3, rng=0)
    assert proper.equals(ics.impute(fit, n_imputations=3, rng=0))
    assert np.all((y.left < proper.to_numpy().T) & (y.right >= proper.to_numpy().T))


@pytest.mark.parametrize(("kind", "panels"), [("everything", 5), ("odds", 5), ("gamma", 5), ("npmle", 2)])
def test_the_overview_and_the_summary(kind, panels):
    checks = ics.diagnose(make(kind, 300)[0])
    assert len(checks.plot().axes) == panels
    assert ("not tested" in checks._repr_html_()) == (kind != "everything")


def test_fitted_curves_meet_the_npmle_with_entry_and_changing_covariates():
    fit, times = make("everything", 3000)[0], np.linspace(0, 1.2, 61)
    groups = choose_groups(fit, "site")
    for npmle, fitted in zip(group_npmles(fit.frame, groups).curves, average_curves(fit, groups, times).T):
        assert np.abs(npmle.sf(times) - fitted).mean() < 0.015


def test_the_forest_shows_the_ratios_and_labels_stay_text():
    y, x = standard_sample("visits", 200, rng=0)
    fit = ics.fit_cox(y, x.rename(columns={"arm": r"$\bad$<b>"}))
    checks, ratios = ics.diagnose(fit), fit.hazard_ratios(0.9)
    ax = checks.plot_forest(level=0.9)
    assert_allclose([line[:, 0] for line in ax.collections[0].get_segments()], ratios[["low", "high"]])
    ax.figure.canvas.draw()
    assert len(checks.plot_loglog(by="z").lines) == 3 and "&lt;b&gt;" in checks._repr_html_()


def test_right_censored_data_agree_with_r(tmp_path):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"z": rng.normal(size=2000), "arm": rng.integers(2, size=2000)})
    event = (rng.exponential(size=2000) * np.exp(-x.z / 2)) ** (1 / (1 + 0.15 * x.arm))
    end = np.minimum(rng.uniform(0, 4, 2000), 1.5)
    data = x.assign(time=np.minimum(event, end), event=1 * (event <= end))
    data.to_csv(tmp_path / "d.csv")
    script = """library(survival); d <- read.csv("d.csv"); f <- coxph(Surv(time, event) ~ z + arm, d)
    g <- ecdf(d$time[d$event == 1])
    cat(cox.zph(f, function(t) g(t))$table[, 1], cox.zph(f, "log")$table[, 1], resid(f), sep = "\\n")"""
    done = subprocess.run(
        ["Rscript", "-"], input=script, cwd=tmp_path, capture_output=True, text=True, check=True
    )
    theirs = np.loadtxt(io.StringIO(done.stdout))
    fit = ics.fit_cox(ics.Intervals.from_right_censored(data.time, data.event), x)
    ours = [*statistics(fit), *statistics(fit, transform="log")]
    assert_allclose(ours, theirs[:6], rtol=0.1, atol=0.05)
    assert_allclose(ics.diagnose(fit).residuals.martingale, theirs[6:], atol=0.02)


@pytest.mark.parametrize("transform", ["rank", "identity", "log"])
def test_the_unit_of_time_and_the_form_of_weights_do_not_matter(transform):
    y, x = standard_sample("mixed", 300, rng=0)
    counts, site = np.arange(300) % 3, np.arange(300) % 2
    rows = np.repeat(np.arange(300), counts)
    weighted = ics.fit_cox(ics.Intervals(y.left, y.right, weights=counts), x, strata=site)
    repeated = ics.fit_cox(
        ics.Intervals(1e6 * y.left[rows], 1e6 * y.right[rows]), 5 + 9 * x.to_numpy()[rows], strata=site[rows]
    )
    assert_allclose(*(statistics(fit, transform=transform) for fit in (weighted, repeated)), rtol=1e-4)
    assert (ics.diagnose(weighted).residuals.martingale.isna() == (counts == 0)).all()
    with pytest.warns(ics.FitWarning, match="whatever its weight"):
        times = ics.impute(weighted, n_imputations=1, rng=0)[0]
    exact = (y.left == y.right) & (counts > 0)
    assert (times.isna() == (counts == 0)).all() and (times[exact] == y.left[exact]).all()


def test_copies_in_a_cluster_add_nothing_and_a_weibull_is_tested_as_cox():
    y, x = standard_sample("visits", 200, rng=0)
    rows = np.repeat(np.arange(200), 3)
    copied = ics.fit_cox(ics.Intervals(y.left[rows], y.right[rows]), x.to_numpy()[rows], cluster=rows)
    # Ignoring the clusters would triple it. The penalty on the baseline is worth one event, however many there are.
    assert_allclose(statistics(copied), statistics(ics.fit_cox(y, x, cluster=np.arange(200))), rtol=0.02)
    assert_allclose(statistics(ics.fit_parametric(y, x)), statistics(ics.fit_cox(y, x)), rtol=1e-4)


def test_a_history_is_tested_as_its_pieces():
    y, table = cohort(200)
    table = table.assign(stop=table.groupby("id").time.shift(-1), found=table.groupby("id").status.shift(-1))
    rows = table[(table.status == 0) & table.stop.notna()]
    event = rows.found == 1
    pieces = ics.Intervals(rows.time.where(event, rows.stop), rows.stop.where(event), entry=rows.time)
    options = {"cluster": "id", "strata": "site"}
    split = ics.fit_cox(pieces, "z + arm", data=rows, **options)
    assert_allclose(statistics(fit_history(y, table, **options)), statistics(split), rtol=1e-3)


def test_thin_data_are_flagged():
    with pytest.warns(ics.FitWarning, match="rests on"):
        statistics(ics.fit_cox(*standard_sample("visits", 25, rng=0)))
    y = ics.Intervals(
        [0, 1, 2] * 2 + [0, 1], [1, 2, None] * 2 + [1, None], weights=[50, 10, 40, 20, 40, 40, 9, 30]
    )
    with pytest.warns(ics.FitWarning, match="cannot support.*x1"):
        found = statistics(ics.fit_cox(y, np.repeat([[1, 0], [0, 0], [0, 1]], [3, 3, 2], axis=0)))
    assert found[0] > 10 and np.isnan(found[1:]).all()


REFUSALS = [
    ("odds", "fit_proportional_odds, which does not assume", lambda fit: statistics(fit)),
    ("gamma", "fit_parametric, which does not assume", lambda fit: statistics(fit)),
    ("npmle", "without covariates", lambda fit: statistics(fit)),
    ("cox", "transform must be", lambda fit: statistics(fit, transform="km")),
    ("npmle", "plot_forest does not", lambda fit: ics.diagnose(fit).plot_forest()),
    ("npmle", "plot_cox_snell does not", lambda fit: ics.diagnose(fit).plot_cox_snell()),
    ("history", "changes with time", lambda fit: ics.diagnose(fit).plot_curves(by="z")),
    ("cox", "by must be", lambda fit: ics.diagnose(fit).plot_loglog(by="age")),
    ("cox", "against has 2", lambda fit: ics.diagnose(fit).plot_residuals(against=[1, 2])),
    ("cox", "does not support StepCurve", lambda fit: ics.diagnose(fit.baseline)),
    ("cox", "n_imputations must", lambda fit: ics.impute(fit, n_imputations=0)),
    ("cox", "refit must", lambda fit: ics.impute(fit, refit="no")),
]


@pytest.mark.parametrize(("kind", "message", "call"), REFUSALS, ids=[case[1] for case in REFUSALS])
def test_refusals(kind, message, call):
    fit = make(kind)[0]
    with pytest.raises(ValueError, match=message):
        call(fit)


@pytest.mark.parametrize("transform", ["rank", "identity", "log"])
def test_coarse_data_are_tested_alike_in_any_unit_and_form_of_weights(transform):
    y, x = standard_sample("case2", 300, rng=0)
    counts, site = np.arange(300) % 3, np.arange(300) % 2
    rows = np.repeat(np.arange(300), counts)
    weighted = ics.fit_cox(ics.Intervals(y.left, y.right, weights=counts), x, strata=site)
    repeated = ics.fit_cox(
        ics.Intervals(1e6 * y.left[rows], 1e6 * y.right[rows]), 5 + 9 * x.to_numpy()[rows], strata=site[rows]
    )
    assert is_coarse(weighted.y) and not is_coarse(standard_sample("visits", 300, rng=0)[0])
    assert_allclose(*(statistics(fit, transform=transform) for fit in (weighted, repeated)), rtol=1e-4)


def test_one_visit_shows_crossing_hazards_and_finds_none_in_a_large_true_model():
    rng, arm = np.random.default_rng(0), np.arange(20_000) % 2
    level, visit = rng.exponential(size=20_000) / (1 + arm), rng.uniform(0, 5, 20_000)
    true, crossing = (
        statistics(ics.fit_cox(ics.Intervals.from_current_status(visit, level ** (1 / shape) <= visit), arm))[
            0
        ]
        for shape in (2, 2 + arm)
    )
    assert true < stats.chi2.ppf(0.999, 1) < crossing


def age_cohort(seed, n=800, shapes=(4, 4), later=0.0):
    """Four visits from an age of entry, which is `later` for the exposed. Their hazard ratio is 2 at age 88."""
    rng = np.random.default_rng(seed)
    exposed, shape = np.arange(n) % 2, np.tile(shapes, n // 2)
    entry = rng.uniform(65, 85, n) + later * exposed
    onset = 60 + 28 * (((entry - 60) / 28) ** shape + rng.exponential(size=n) / (1 + exposed)) ** (1 / shape)
    ages = entry[:, None] + rng.uniform(1.5, 3, (n, 4)).cumsum(axis=1)
    y = ics.Intervals.from_inspections(ages, ages >= onset[:, None], entry=entry)
    return y, pd.DataFrame({"exposed": exposed})


def switch_cohort(seed, n=600, fading=False):
    """A treatment that begins at a random time, and doubles the hazard or, if `fading`, triples it until time 1."""
    rng, grid = np.random.default_rng(seed), np.arange(1, 801) / 200
    switch = rng.uniform(-1, 4, n).clip(0.001)
    ratio = np.where(grid < 1, 3, 0.5) if fading else 2
    cumhaz = np.cumsum(np.where(grid > switch[:, None], ratio, 1) * 0.3 / 200, axis=1)
    onset = np.sum(cumhaz < rng.exponential(size=(n, 1)), axis=1) / 200
    visits = rng.uniform(0.1, 0.6, (n, 6)).cumsum(axis=1)
    table = {
        "id": np.arange(n).repeat(2),
        "time": np.c_[0 * switch, switch].ravel(),
        "on": np.tile([0, 1], n),
    }
    y = ics.Intervals.from_inspections(visits, visits >= onset[:, None])
    return ics.fit_cox(y, "on", data=pd.DataFrame(table), id="id", time="time")


@pytest.mark.parametrize(
    "sample",
    [
        lambda seed, false: ics.fit_cox(*age_cohort(seed, shapes=(2.5, 6) if false else (4, 4))),
        lambda seed, false: switch_cohort(seed, fading=false),
    ],
    ids=["entry", "history"],
)
def test_level_and_power_where_the_baseline_is_not_determined(sample):
    true = [proportionality_table(sample(seed, False))[0].pvalue.iloc[0] for seed in range(30)]
    false = [proportionality_table(sample(seed, True))[0].pvalue.iloc[0] for seed in range(5)]
    assert stats.kstest(true, "uniform").pvalue > 0.01 and max(false) < 0.01


@pytest.mark.parametrize("transform", ["rank", "identity"])
def test_the_test_is_the_same_on_a_calendar_clock(transform):
    y, x = age_cohort(0, shapes=(3, 5))
    shifted = ics.Intervals(y.left + 1930, y.right + 1930, entry=y.entry + 1930)
    found = [statistics(ics.fit_cox(each, x), transform=transform) for each in (y, shifted)]
    assert_allclose(*found, rtol=1e-3)


def test_too_few_clusters_give_no_test():
    y, x = standard_sample("visits", 200, rng=0)
    x["site"] = np.arange(200) // 2 % 4
    fit = ics.fit_cox(y, "z + C(site)", data=x)
    fit = dataclasses.replace(
        fit, frame=dataclasses.replace(fit.frame, clusters=read_clusters(y, np.arange(200) % 3, None, 0))
    )
    table, messages = proportionality_table(fit)
    assert table.pvalue.isna().tolist() == [False, True, True] and "more clusters" in messages[0]


def test_groups_that_enter_at_different_ages_are_drawn_from_one_age():
    checks = ics.diagnose(ics.fit_cox(*age_cohort(0, n=6000, later=10)))
    ax, ages = checks.plot_loglog(), np.linspace(80, 90, 11)
    unexposed, exposed = (np.interp(ages, *line.get_data()) for line in ax.lines)
    assert "given no event by 75" in ax.get_xlabel()
    assert_allclose(np.mean(exposed - unexposed), np.log(2), atol=0.15)
    for ratio, (thin, thick) in enumerate(np.reshape(checks.plot_curves().lines, (2, 2)), 1):
        assert thin.get_xydata()[0].tolist() == thick.get_xydata()[0].tolist()
        truth = np.exp(-ratio * (((ages - 60) / 28) ** 4 - (20 / 28) ** 4))
        for line in (thin, thick):
            drawn = np.interp(ages, *line.get_data())
            assert np.abs(drawn / drawn[0] - truth).mean() < 0.03


@pytest.mark.filterwarnings("ignore::icsurv_nb.FitWarning")
@pytest.mark.parametrize("function", [ics.fit_cox, ics.fit_cox_partial, ics.fit_npmle])
def test_a_first_subject_who_fails_alone_changes_no_check(function):
    y, x = age_cohort(0, shapes=(3, 5))
    if function is ics.fit_cox_partial:
        y = ics.Intervals.from_right_censored(
            np.where(y.right < np.inf, y.right, y.left), y.right < np.inf, entry=y.entry
        )
    more = ics.Intervals([*y.left, 62], [*y.right, 62], entry=[*y.entry, 60])
    regression = function in (ics.fit_cox, ics.fit_cox_partial)
    plain, spoilt = (
        ics.diagnose(function(rows, exposed) if regression else function(rows))
        for rows, exposed in [(y, x.exposed.to_numpy()), (more, np.append(x.exposed, 1))]
    )
    assert np.isfinite(spoilt.residuals.martingale[:-1]).all()
    assert_allclose(spoilt.residuals.martingale[:-1], plain.residuals.martingale, atol=1e-4)
    if regression:
        assert_allclose(statistics(spoilt.fit), statistics(plain.fit), rtol=1e-3)
    for first, second in zip(plain.plot_curves().lines, spoilt.plot_curves().lines, strict=True):
        assert_allclose(*(np.interp([75, 80, 85], *line.get_data()) for line in (first, second)), atol=0.02)


@pytest.mark.parametrize("function", [ics.fit_cox, ics.fit_spline])
def test_start_stop_rows_are_checked_as_their_subjects(function):
    rng, arm = np.random.default_rng(0), np.arange(600) % 2
    time = rng.exponential(4 / (1 + arm))
    spells = [
        (i, arm[i], k, min(k + 1, t), t <= k + 1) for i, t in enumerate(time) for k in range(6) if k < t
    ]
    rows = pd.DataFrame(spells, columns=["id", "arm", "start", "stop", "event"])
    last = rows.groupby("id").last().reset_index()
    split, whole = (
        ics.diagnose(
            function(
                ics.Intervals.from_right_censored(d.stop, d.event, entry=entry), "arm", data=d, cluster="id"
            )
        )
        for d, entry in [(rows, rows.start), (last, None)]
    )
    summed = split.residuals.martingale.groupby(rows.id.to_numpy()).sum()
    assert_allclose(summed, whole.residuals.martingale, atol=0.01)
    assert_allclose(split.proportional_hazards_test(), whole.proportional_hazards_test(), atol=0.01)
    for plot, grid in [
        ("plot_curves", np.linspace(0.1, 5.9, 20)),
        ("plot_cox_snell", np.linspace(0.1, 2, 20)),
    ]:
        first, second = (
            getattr(checks, plot)().lines[: 4 if plot == "plot_curves" else 1] for checks in (split, whole)
        )
        for a, b in zip(first, second, strict=True):
            assert_allclose(np.interp(grid, *a.get_data()), np.interp(grid, *b.get_data()), atol=0.02)
