"""Strata, clusters, delayed entry, time-dependent covariates and proportional odds, alone and together."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import icsurv_nb as ics
from cox.cohorts import cohort, fit_history
from icsurv_nb.censoring.simulation import standard_sample

TIMES, QUICK = [0.4, 0.8, 1.2], {"n_resamples": 40, "rng": 0, "progress": False}


def test_small_strata_warn_of_the_bias_of_a_time_dependent_covariate_only():
    y, table = cohort(200)
    with pytest.warns(ics.FitWarning, match=r"\['z'\] to be about \d+% too far"):
        ics.fit_cox(y, "z + arm", data=table, id="id", time="time", strata="site")
    assert not ics.fit_cox(y, "arm", data=table, id="id", time="time", strata="site").warnings


@pytest.fixture(scope="module")
def plain():
    y, x = standard_sample("visits", 240, rng=0)
    return y, x.assign(site=np.array(["a", "b", "c"])[np.arange(240) % 3], family=np.arange(240) // 3)


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("strata", [None, "site"])
@pytest.mark.slow
def test_loglik_is_that_of_each_subjects_history(late, strata):
    y, table = cohort(80, late=late)
    fit, total = fit_history(y, table, strata=strata), 0
    for number, (_, path) in enumerate(table.groupby("id", sort=False)):
        curve = fit.predict(path)
        total += np.log(curve.sf(y.left[number]) - curve.sf(y.right[number])) + curve.cumhaz(
            path.time.iloc[0]
        )
    assert fit.converged and fit.loglik == pytest.approx(total, abs=1e-7)


@pytest.mark.parametrize("formula", ["z + arm", "center(z) * arm", "bs(z, df=4)"])
def test_splitting_and_shuffling_records_changes_nothing(formula):
    y, table = cohort(150)
    extra = table.sample(400, random_state=0)
    split = pd.concat([table, extra.assign(time=extra.time + 0.03), extra]).sample(frac=1, random_state=1)
    first, second = fit_history(y, table, formula), fit_history(y, split, formula)
    assert first.loglik == second.loglik and first.se.equals(second.se)
    assert first.baseline.support.equals(second.baseline.support)


def test_covariates_that_never_change_give_the_plain_fit():
    y, table = cohort(150)
    first, second = (
        fit_history(y, table, "arm"),
        ics.fit_cox(y, "arm", data=table.groupby("id", sort=False).first()),
    )
    assert first.loglik == second.loglik and first.coef.equals(second.coef)


def test_a_change_is_a_departure_and_a_new_entry():
    y, table = cohort(150)
    table = table.assign(stop=table.groupby("id").time.shift(-1), found=table.groupby("id").status.shift(-1))
    rows = table[(table.status == 0) & table.stop.notna()]
    event = rows.found == 1
    pieces = ics.Intervals(rows.time.where(event, rows.stop), rows.stop.where(event), entry=rows.time)
    first, second = (
        fit_history(y, table, cluster="id"),
        ics.fit_cox(pieces, "z + arm", data=rows, cluster="id"),
    )
    assert_allclose([*first.coef, first.loglik], [*second.coef, second.loglik], atol=1e-7)
    assert_allclose(first.se, second.se, rtol=1e-3)


def test_weights_of_histories_are_repeated_subjects():
    y, table = cohort(100)
    counts = pd.Series(np.arange(100) % 3, y.index)
    weighted = fit_history(ics.Intervals(y.left, y.right, weights=counts), table, strata="site")
    copies = pd.concat(
        [table[table.id.map(counts) >= k].assign(id=lambda t, k=k: t.id + f"/{k}") for k in (1, 2)]
    )
    repeated = fit_history(ics.Intervals.from_visits(copies), copies, strata="site")
    assert_allclose([*weighted.coef, weighted.loglik], [*repeated.coef, repeated.loglik], atol=1e-7)


@pytest.mark.slow
def test_memory_is_linear_in_the_visits():
    peaks = []
    for n in (2_500, 10_000):
        y, table = cohort(n)
        fit_history(*cohort(50))
        tracemalloc.start()
        fit = fit_history(y, table, strata="site")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 4.5 * peaks[0] and peaks[1] < 1000 * len(table)
    assert np.all(np.abs(fit.coef - [0.5, -0.5]) < 3 * fit.se)


@pytest.mark.parametrize("function", [ics.fit_cox, ics.fit_proportional_odds])
def test_one_stratum_is_no_strata(plain, function):
    y, x = plain
    first, second = function(y, "z + arm", data=x), function(y, "z + arm", data=x, strata=np.ones(len(y)))
    assert_allclose(
        [*first.coef, *first.se, first.loglik], [*second.coef, *second.se, second.loglik], atol=1e-7
    )
    assert_allclose(first.baseline.sf(TIMES), second.baselines[1].sf(TIMES), atol=1e-8)


@pytest.mark.parametrize("function", [ics.fit_cox, ics.fit_proportional_odds])
def test_strata_with_their_own_coefficients_are_separate_fits(plain, function):
    y, x = plain
    fit = function(y, "z:site", data=x, strata="site")
    for number, site in enumerate("abc"):
        own = (x.site == site).to_numpy()
        alone = function(ics.Intervals(y.left[own], y.right[own]), x.z[own])
        assert fit.coef.iloc[number] == pytest.approx(alone.coef["z"], abs=1e-6)
        assert_allclose(
            fit.predict({"z": 1, "site": site}).sf(TIMES), alone.predict({"z": 1}).sf(TIMES), atol=1e-6
        )


def test_a_stratum_without_events_adds_nothing(plain):
    y, x = plain
    silent = ics.Intervals(np.where(x.site == "b", 1, y.left), np.where(x.site == "b", np.inf, y.right))
    fit = ics.fit_cox(silent, "z + arm", data=x, strata="site")
    without = ics.fit_cox(
        ics.Intervals(y.left, y.right, weights=1.0 * (x.site != "b")), "z + arm", data=x, strata="site"
    )
    assert_allclose(fit.coef, without.coef, atol=1e-7)
    assert not any(
        "site = b" in label for label in ics.analyze(silent, "z", data=x, strata="site", **QUICK).curves
    )
    with pytest.raises(ValueError, match="stratum 'b' has no events"):
        ics.resample(fit, row={"z": 0, "arm": 0, "site": "b"})


def test_separation_is_judged_within_strata():
    y, x = ics.Intervals([0, 2, 4, 6] * 2, [1, 3, 5, 7] * 2, weights=[20] * 8), [3, 2, 1, 0, 13, 12, 11, 10]
    assert ics.fit_cox(y, x).converged
    with pytest.warns(ics.FitWarning, match="separation"):
        assert ics.fit_cox(y, x, strata=[0] * 4 + [1] * 4).se.iloc[0] == np.inf


def test_separation_is_found_with_changing_covariates():
    y, table = cohort(100)
    never = table.id.map(pd.Series(y.right == np.inf, y.index))
    with pytest.warns(ics.FitWarning, match="'never.*runs to -infinity"):
        assert not fit_history(y, table.assign(never=never), "z + never").converged


@pytest.mark.parametrize("late", [False, True])
def test_profile_intervals_end_where_the_test_rejects(late):
    y, table = cohort(120, late=late)
    subjects = table.groupby("id", sort=False).first()
    fit = ics.fit_cox(y, "arm + z", data=subjects, strata="site")
    pvalue = fit.likelihood_ratio_test("arm").pvalue
    ends = fit.profile_interval("arm", level=1 - pvalue).iloc[0]
    assert min(abs(ends.low), abs(ends.high)) < 1e-5
    assert_allclose(fit.profile_interval().high - fit.coef, stats.norm.ppf(0.975) * fit.se, rtol=0.08)


def test_small_strata_and_few_clusters_warn(plain):
    y, x = plain
    with pytest.warns(ics.FitWarning, match="biased away"):
        assert ics.fit_cox(y, "z", data=x, strata=x.family // 3).converged
    with pytest.warns(ics.FitWarning, match="too small"):
        assert ics.fit_cox(y, "z", data=x, cluster=x.family // 8).converged


@pytest.mark.filterwarnings("ignore:Up to time .* the curve turns sharply upwards")
def test_the_cluster_bootstrap_keeps_copies_together():
    y, x = standard_sample("visits", 150, rng=0)
    rows = np.repeat(np.arange(150), 4)
    copied = ics.Intervals(y.left[rows], y.right[rows])
    for function in (ics.fit_cox, ics.fit_parametric):
        fit = function(copied, x.to_numpy()[rows], cluster=rows)
        options = {"bandwidth": 0.3} if function is ics.fit_cox else {}
        boot = ics.resample(fit, statistic=lambda fit: fit.se, **options, **QUICK | {"n_resamples": 200})
        assert_allclose(boot.coef_replicates.std(), function(y, x).se, rtol=0.25)
        assert_allclose(boot._draws["statistic"].replicates.mean(axis=0), fit.se, rtol=0.15)
    widths = [
        ics.analyze(copied, cluster=cluster, bandwidth=0.3, at=0.9, **QUICK)
        .intervals.eval("high - low")
        .item()
        for cluster in (None, rows)
    ]
    assert 1.4 < widths[1] / widths[0] < 2.8


MODELS = {
    "strata": {"strata": "site"},
    "two strata": {"strata": ["site", "half"]},
    "clusters": {"cluster": "family"},
    "odds": {"model": "po", "strata": "site", "cluster": "family"},
    "gamma": {"model": "aft", "family": "gamma", "cluster": "family"},
    "gompertz": {"family": "gompertz"},
    "history": {"id": "id", "time": "time"},
    "everything": {"id": "id", "time": "time", "strata": "site", "cluster": "family"},
}


@pytest.mark.filterwarnings("ignore:With time-dependent covariates in strata")
@pytest.mark.filterwarnings("ignore:Up to time .* the curve turns sharply upwards")
@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("options", MODELS.values(), ids=MODELS)
@pytest.mark.slow
def test_every_model_reaches_a_report(options, late):
    y, table = cohort(300, late=late)
    table["half"] = table.family // 2 % 2
    data = table if "id" in options else table.groupby("id", sort=False).first()
    if late and options.get("model") == "po":
        with pytest.raises(ValueError, match="fit_proportional_odds does not support delayed entry"):
            ics.analyze(y, "arm + z", data=data, **options)
        return
    report = ics.analyze(y, "arm + z", data=data, at=TIMES, **options, **QUICK)
    table, fit = report.intervals, pickle.loads(pickle.dumps(report.fit))
    assert (
        (table.low <= table.estimate) & (table.estimate <= table.high) & (table.high - table.low < 0.6)
    ).all()
    assert f"{fit.summary().table.columns[2]} (95% CI)" in report.to_html()
    assert "with 95% bootstrap intervals" not in report.to_html()
    assert_allclose(next(iter(report.bootstraps.values())).coef_replicates.std(), fit.se, rtol=0.5)


def test_each_stratum_is_resampled_as_its_own_curve():
    y, table = cohort(2000)
    fit = fit_history(y, table, strata="site")
    a, b = ({"z": 0, "arm": 0, "site": site} for site in "ab")
    boot = ics.resample(fit, at=0.5, row=a, versus=b, bandwidth=0.1, **QUICK)
    _, low, high = boot.contrast_interval(0.999).iloc[0]
    assert 0 < low < np.exp(-0.25) - np.exp(-0.5) < high and "Stratum" in boot.summary().facts


def test_workers_do_not_change_a_resample():
    fit = fit_history(*cohort(100, late=True), cluster="family")
    one, two = (ics.resample(fit, bandwidth=0.3, n_jobs=n_jobs, **QUICK) for n_jobs in (1, 2))
    assert_array_equal(one.cdf_replicates, two.cdf_replicates)


def refusals():
    y, table = cohort(80)
    late, subjects = cohort(80, late=True)[0], table.groupby("id", sort=False).first()

    def cox(**options):
        return ics.fit_cox(y, "z", data=subjects, **options)

    return {
        "likelihood_ratio_test assumes independent": lambda: cox(cluster="family").likelihood_ratio_test(),
        "profile_interval assumes independent": lambda: cox(cluster="family").profile_interval(),
        "use baselines": lambda: cox(strata="site").baseline,
        "gives \\['site'\\] too": lambda: cox(strata="site").predict({"z": 0}),
        "does not support strata": lambda: cox(strata="site", method="nelder-mead"),
        "method='em' does not support delayed entry": lambda: ics.fit_npmle(late, method="em"),
        "npmle_interval does not support delayed entry": lambda: ics.npmle_interval(ics.fit_npmle(late)),
        "the model has strata": lambda: ics.resample(cox(strata="site"), scheme="smoothed"),
        "bandwidth=0.3 is not supported": lambda: ics.resample(ics.fit_parametric(y), bandwidth=0.3),
        "strata= is not supported for fit_parametric": lambda: ics.analyze(
            y, "z", data=subjects, family="weibull", strata="site"
        ),
        "id= is not supported for fit_proportional_odds": lambda: ics.analyze(
            y, "z", data=table, model="po", id="id", time="time"
        ),
        "strata= is not supported for fit_npmle": lambda: ics.analyze(y, strata=subjects.site),
        "needs a family": lambda: ics.analyze(y, "z", data=subjects, model="aft"),
        "no constant hazard ratio": lambda: ics.fit_proportional_odds(y, subjects.z).hazard_ratios(),
        "need all of a formula": lambda: ics.fit_cox(y, "z", data=table, id="id"),
        "two values at one time": lambda: fit_history(y, pd.concat([table, table[:1].assign(z=9)])),
        "needs a row in data.*s0": lambda: fit_history(y, table[8:]),
        "must be in y.index": lambda: fit_history(ics.Intervals(y.left, y.right), table),
        "fixed for each subject": lambda: fit_history(y, table, strata="status"),
        "cluster gives 1 clusters": lambda: cox(cluster=np.ones(80)),
    }


@pytest.mark.parametrize(("message", "call"), refusals().items(), ids=list(refusals()))
def test_unsupported_combinations_are_refused_by_name(message, call):
    with pytest.raises(ValueError, match=message):
        call()
