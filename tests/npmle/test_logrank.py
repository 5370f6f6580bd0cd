"""`logrank_test` against R, SciPy and literal enumeration, and what it refuses."""

import dataclasses
import itertools
import pickle
import shutil
import subprocess
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import icsurv_nb as ics
from icsurv_nb.censoring.simulation import standard_sample
from icsurv_nb.npmle import scores as scores_module

pytestmark = pytest.mark.filterwarnings("error")
both_scores = pytest.mark.parametrize("scores", ["logrank", "wilcoxon"])
both_methods = pytest.mark.parametrize(
    "options",
    [{}, {"method": "permutation", "n_resamples": 199, "rng": 0}],
    ids=["asymptotic", "permutation"],
)


def followed(n=240):
    """Right-censored rows with ties, entry times, three groups, two strata and clusters."""
    rng = np.random.default_rng(0)
    time, group = rng.integers(3, 25, n), rng.integers(3, size=n)
    columns = {"time": time - group, "seen": (rng.uniform(size=n) < 0.7) * 1, "g": group}
    table = pd.DataFrame(columns | {"s": rng.integers(2, size=n), "id": np.arange(n) // 3})
    return table.assign(entry=rng.integers(0, table.time))


def sample(kind, n=120):
    if kind == "right":
        table = followed(n)
        return ics.Intervals.from_right_censored(table.time, table.seen)
    return standard_sample(kind, n, rng=1)[0]


all_kinds = pytest.mark.parametrize("kind", ["right", "case2", "mixed"])


@pytest.mark.slow
def test_right_censored_data_agree_with_r(tmp_path):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    table = followed()
    table.to_csv(tmp_path / "d.csv")
    script = """
    if (!require(survival, quietly = TRUE)) quit(status = 77)
    d <- read.csv("d.csv"); dose <- c(0, 1, 5); say <- function(x) cat(sprintf("%.12g", x), "")
    for (rho in 0:1) for (f in c(Surv(time, seen) ~ g, Surv(time, seen) ~ g + strata(s))) {
      r <- survdiff(f, d, rho = rho); u <- rowSums(as.matrix(r$obs - r$exp))
      say(c(r$chisq, u, sum(dose * u)^2 / (dose %*% r$var %*% dose)))
    }
    say(coxph(Surv(entry, time, seen) ~ factor(g) + strata(s), d, ties = "exact", iter.max = 0)$score)
    say(coxph(Surv(entry, time, seen) ~ factor(g), d, cluster = id, ties = "breslow")$rscore)
    """
    done = subprocess.run(["Rscript", "-"], input=script, cwd=tmp_path, capture_output=True, text=True)
    if done.returncode == 77:
        pytest.skip("R has no survival package")
    assert done.returncode == 0, done.stderr
    y, ours = ics.Intervals.from_right_censored(table.time, table.seen), []
    for scores, strata in itertools.product(["logrank", "wilcoxon"], [None, "s"]):
        test, trend = (
            ics.logrank_test(y, "g", data=table, scores=scores, strata=strata, trend=trend)
            for trend in (None, [0, 1, 5])
        )
        ours += [test.statistic, *test.table.score, trend.statistic]
    y = ics.Intervals.from_right_censored(table.time, table.seen, entry=table.entry)
    ours.append(ics.logrank_test(y, "g", data=table, strata="s").statistic)
    ours.append(
        ics.logrank_test(y, "g", data=table, cluster="id").statistic * 80 / 79
    )  # R has no G / (G - 1)
    assert_allclose(ours, np.array(done.stdout.split(), dtype=float), rtol=1e-8)


@pytest.mark.parametrize(
    ("scores", "total", "z", "score_test"),
    [  # from ictest of the R package interval, with scores "logrank2" and "wmw"
        ("logrank", 9.944182437, 2.6838961, 7.874941296),
        ("wilcoxon", 5.65672404, 2.16715063, 4.949724282),
    ],
)
def test_interval_censored_data_agree_with_r(reference_data, scores, total, z, score_test):
    table = reference_data("cosmesis.csv")
    y, groups = ics.Intervals(table.left, table.right), table.trt
    test = ics.logrank_test(y, groups, scores=scores, method="permutation", n_resamples=9, rng=0)
    assert_allclose([*test.table.score, test.statistic], [-total, total, z**2], rtol=1e-6)
    x = (groups == groups.max()).to_numpy(float)[:, None]
    information = scores_module.interval_scores(y, x, scores, corrected=False).variance
    assert_allclose(total**2 / information, score_test, rtol=1e-5)


def test_current_status_scores_are_residuals_from_isotonic_regression():
    mice = ics.datasets.load("mice")
    found = np.isfinite(mice.right).to_numpy()
    visit = np.unique(np.where(found, mice.right, mice.left), return_inverse=True)[1]
    counts = np.bincount(visit)
    cdf = optimize.isotonic_regression(np.bincount(visit, found) / counts, weights=counts).x[visit]
    test = ics.logrank_test(ics.Intervals(mice.left, mice.right), mice.group, scores="wilcoxon")
    assert_allclose(test.table.score, (found - pd.Series(cdf)).groupby(mice.group).sum(), rtol=1e-7)


@pytest.mark.parametrize("design", ["plain", "strata", "trend", "whole clusters", "split clusters"])
def test_exact_pvalues_are_those_of_literal_enumeration(design):
    y = ics.Intervals([0, 1, 2, 0, 3, 4, 2, 5], [2, 3, 2, 1, np.inf, 6, 5, 7])
    groups, half, pair = np.array([0, 0, 1, 1, 2, 2, 1, 1]), np.arange(8) // 4, np.arange(8) // 2
    options = {
        "plain": {},
        "strata": {"strata": half},
        "trend": {"trend": [0, 1, 4]},
        "whole clusters": {"cluster": pair},
        "split clusters": {"cluster": half},
    }[design]
    c = np.empty(8)
    for rows in [half == 0, half == 1] if design == "strata" else [half >= 0]:
        fit = ics.fit_npmle(ics.Intervals(y.left[rows], y.right[rows]))
        before = y.left - 0.5 * (y.left == y.right)
        c[rows] = fit.sf(before[rows]) + fit.sf(y.right[rows]) - 1
    orders = np.array(sorted(set(itertools.permutations(groups))))
    if design == "whole clusters":
        orders = orders[(orders[:, ::2] == orders[:, 1::2]).all(axis=1)]
    elif design in ("strata", "split clusters"):
        orders = orders[(np.sort(orders[:, :4]) == groups[:4]).all(axis=1)]
    x = np.array([[0], [1], [4]]) if design == "trend" else np.eye(3)
    totals = np.array([c @ x[order] for order in [groups, *orders]])
    totals -= totals[1:].mean(axis=0)
    inverse = np.linalg.pinv(totals[1:].T @ totals[1:] / len(orders), rcond=1e-9)
    q = np.sum(totals @ inverse * totals, axis=1)
    test = ics.logrank_test(y, groups, scores="wilcoxon", method="permutation", **options)
    assert_allclose([test.statistic, test.pvalue], [q[0], np.mean(q[1:] >= q[0] - 1e-6)], rtol=1e-6)
    assert f"all {len(orders)} arrangements" in repr(test)


def test_random_permutations_approach_the_exact_pvalue_and_never_give_zero():
    time, groups = np.random.default_rng(2).exponential(size=40), np.arange(40) < 15
    y, options = ics.Intervals(time, time), {"scores": "wilcoxon", "method": "permutation", "rng": 0}
    exact = stats.mannwhitneyu(time[groups], time[~groups], method="exact").pvalue
    assert_allclose(ics.logrank_test(y, groups, **options).pvalue, exact, atol=0.015)
    assert ics.logrank_test(y, groups, **options).pvalue == ics.logrank_test(y, groups, **options).pvalue
    assert ics.logrank_test(y, time > np.median(time), n_resamples=99, **options).pvalue == 0.01


@all_kinds
@both_scores
@both_methods
@pytest.mark.parametrize("clustered", [False, True])
def test_weights_count_subjects(kind, scores, options, clustered):
    y, row, counts = sample(kind), np.arange(120), np.random.default_rng(0).integers(4, size=120)

    def run(rows, weights):
        picked = ics.Intervals(y.left[rows], y.right[rows], weights=weights)
        cluster = rows // 2 if clustered else None
        return ics.logrank_test(
            picked, rows // 2 % 3, scores=scores, strata=rows < 60, cluster=cluster, **options
        )

    weighted, repeated = run(row, counts), run(np.repeat(row, counts), None)
    assert_allclose([weighted.statistic, weighted.pvalue], [repeated.statistic, repeated.pvalue], rtol=1e-6)
    assert_allclose(weighted.table, repeated.table, atol=1e-6)


@all_kinds
@both_scores
def test_only_the_order_of_the_times_matters(kind, scores):
    y, groups, order = sample(kind), np.arange(120) % 3, np.random.default_rng(0).permutation(120)
    moved = ics.Intervals(y.left[order] ** 3 - 5, y.right[order] ** 3 - 5)
    first = ics.logrank_test(y, groups, scores=scores)
    second = ics.logrank_test(moved, np.array(["z", "a", "m"])[groups[order]], scores=scores)
    assert_allclose(second.statistic, first.statistic, rtol=1e-6)
    assert_allclose(first.pvalue, stats.chi2.sf(first.statistic, 2))


def test_a_closed_left_end_leaves_the_risk_set_before_a_tied_event():
    table = followed()
    right = np.where(table.seen, table.time, np.inf)
    closed = ics.logrank_test(ics.Intervals(table.time, right, closed="both"), table.g)
    earlier = ics.logrank_test(ics.Intervals(table.time - 0.5 * (1 - table.seen), right), table.g)
    assert_allclose(closed.statistic, earlier.statistic)


@both_scores
def test_the_sparse_and_the_dense_variance_agree(monkeypatch, scores):
    y, groups = sample("mixed", 3000), np.arange(3000) % 3

    def run():
        clusters = (None, np.arange(3000) // 2)
        return [ics.logrank_test(y, groups, scores=scores, cluster=c).statistic for c in clusters]

    sparse = run()
    monkeypatch.setattr(scores_module, "MAX_DENSE_NODES", 10_000)
    dense = run()
    assert_allclose(sparse[0], dense[0], rtol=0.01)  # only the dense one has the leverages
    assert_allclose(sparse[1], dense[1], rtol=1e-6)


def test_every_way_to_give_a_trend():
    y, codes = sample("case2"), np.arange(120) % 3
    names = pd.Categorical.from_codes(codes, ["low", "mid", "high"], ordered=True)
    tests = [
        ics.logrank_test(y, 1e9 + 10 * codes, trend=True),
        ics.logrank_test(y, names, trend=True),
        ics.logrank_test(y, list(names), trend={"low": 3, "mid": 2, "high": 1}),
        ics.logrank_test(y, list(names), trend=[2, 0, 1]),
    ]
    assert_allclose([test.statistic for test in tests], tests[0].statistic)
    assert {test.df for test in tests} == {1}
    rising = tests[1].table.score @ tests[1].table.trend > 0
    assert ("earlier events" in repr(tests[1])) == rising == ("later events" in repr(tests[2]))


@all_kinds
@both_methods
def test_groups_that_cannot_be_compared_cost_degrees_of_freedom(kind, options):
    y, groups = sample(kind), np.arange(120) % 4
    with pytest.warns(ics.FitWarning, match="2 degrees of freedom, not 3"):
        test = ics.logrank_test(y, groups, strata=groups < 2, **options)
    halves = [np.flatnonzero(groups < 2), np.flatnonzero(groups >= 2)]
    parts = [ics.logrank_test(y[rows], groups[rows], **options) for rows in halves]
    assert_allclose(test.statistic, sum(part.statistic for part in parts), rtol=1e-6)


@both_methods
@both_scores
@pytest.mark.parametrize("ends", [(1, np.inf), (1, 1), (1, 2)])
def test_identical_rows_leave_nothing_to_test(ends, scores, options):
    with pytest.warns(ics.FitWarning, match="nothing to test"):
        test = ics.logrank_test(
            ics.Intervals(*np.tile(ends, (4, 1)).T), [0, 0, 1, 1], scores=scores, **options
        )
    assert (test.statistic, test.df, test.pvalue) == (0, 0, 1)


def test_doubtful_results_warn():
    y, row = sample("case2"), np.arange(120)
    with pytest.warns(ics.FitWarning, match="12 clusters"):
        ics.logrank_test(y, row % 2, cluster=row // 10)
    with pytest.warns(ics.FitWarning, match="many and small"):
        ics.logrank_test(y, row % 2, strata=row // 10)


SIX = ics.Intervals([0, 1, 2, 3, 4, 5], [2, 3, 4, 5, 6, 7])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": [1, 2]}, "y must be Intervals"),
        ({"y": ics.Intervals(SIX.left, SIX.left, entry=SIX.left)}, "never at risk"),
        ({"y": ics.Intervals(SIX.left, SIX.right, weights=np.full(6, 1.5))}, "whole numbers"),
        ({"groups": [1] * 6}, "at least two"),
        ({"groups": [1, 2]}, "groups has 2 labels"),
        ({"strata": [1, 1, 1, None, 2, 2]}, "strata has missing"),
        ({"scores": "gehan"}, "scores must be"),
        ({"method": "exact"}, "method must be"),
        ({"rng": 0}, "rng has no effect"),
        ({"n_resamples": 99}, "n_resamples has no effect"),
        ({"method": "permutation", "n_resamples": 0}, "n_resamples must be"),
        ({"trend": True}, "numbers or ordered"),
        ({"trend": {"a": 1}}, "no dose"),
        ({"trend": [1, 2, 3]}, "one dose for each"),
        ({"trend": "linear"}, "trend must be"),
        ({"trend": [1, 1]}, "not all equal"),
        ({"trend": [1, np.nan]}, "finite"),
        ({"cluster": [0, 0, 0, 1, 1, 2]}, "too few clusters"),
        ({"cluster": [0, 0, 1, 1, 2, 2], "method": "permutation"}, "1 of 3 hold several"),
        ({"cluster": [0, 0, 1, 2, 2, 3], "strata": [0, 1] * 3, "method": "permutation"}, "span strata"),
    ],
)
def test_refusals_name_their_reason(change, message):
    with pytest.raises(ValueError, match=message):
        ics.logrank_test(**{"y": SIX, "groups": list("aaabbb")} | change)


def test_the_result_is_immutable_picklable_and_escaped():
    data = pd.DataFrame({"score": ["<b>"] * 3 + ["x"] * 3, "site": [1, 1, 1, 2, 2, 2]})
    for groups in ("score", ["score", "site"]):
        test = ics.logrank_test(SIX, groups, data=data)
        with pytest.raises(dataclasses.FrozenInstanceError):
            test.pvalue = 0
        table = test.table
        table.iloc[0, 0] = 99
        assert test.table.subjects.tolist() == [3, 3]
        assert repr(pickle.loads(pickle.dumps(test))) == repr(test)
        assert "&lt;b&gt;" in test._repr_html_()


def test_memory_is_linear_in_right_censored_rows():
    n, rng = 200_000, np.random.default_rng(0)
    y = ics.Intervals.from_right_censored(rng.exponential(size=n), rng.uniform(size=n) < 0.7)
    tracemalloc.start()
    test = ics.logrank_test(y, np.arange(n) % 2, strata=np.arange(n) // 4, scores="wilcoxon")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 400 * n and test.pvalue > 0.001
