"""`plan_study` against icensmis, against a likelihood that lists every record, and on impossible settings."""

import pickle
from collections import defaultdict
from itertools import product

import numpy as np
import pytest
from scipy.stats import expon, norm

import icsurv_nb as ics

RARE = {"visits": range(1, 9), "hazard_ratio": 2, "power": 0.9}
SURVIVAL = 0.9 ** (np.arange(1, 9) / 8)


@pytest.mark.parametrize("survival", [SURVIVAL, lambda t: 0.9 ** (t / 8), expon(scale=-8 / np.log(0.9))])
def test_sample_sizes_are_those_of_icensmis(survival):
    assert ics.plan_study(survival, **RARE).n == 668
    assert ics.plan_study(survival, **RARE, sensitivity=0.55, specificity=0.99).n == 869


def record_chances(sensitivity, specificity, missed, dropout, stop):
    """The chance of each record, given the period of the event, summed over all that can happen to a subject."""
    m = len(missed)
    chances = defaultdict(lambda: np.zeros(m + 1))
    for stays, chance_of_stay in enumerate(np.diff([0, *dropout, 1])):
        for results in product("-+?", repeat=m):
            chance = np.full(m + 1, chance_of_stay)
            for k, result in enumerate(results):
                positive = np.where(np.arange(m + 1) <= k, sensitivity, 1 - specificity)
                tested = 1 - missed[k]
                chance *= {"?": missed[k], "+": tested * positive, "-": tested * (1 - positive)}[result]
            seen = "".join(results[:stays])
            if stop and "+" in seen:
                seen = seen[: seen.index("+") + 1]
            chances[seen.ljust(m, "?")] += chance
    return {record: chance for record, chance in chances.items() if chance.any()}


@pytest.mark.parametrize("stop", [False, True])
@pytest.mark.parametrize(
    ("sensitivity", "specificity"), [(1, 1), (0.7, 1), (1, 0.9), (0.8, 0.95), (0.6, 0.6)]
)
def test_information_and_tests_are_those_of_the_listed_records(sensitivity, specificity, stop):
    survival = np.array([0.9, 0.6, 0.55, 0.3, 0.2])
    missed, dropout = [0, 0.3, 0.1, 0.5, 0.2], [0.05, 0.05, 0.2, 0.3, 0.35]
    records = record_chances(sensitivity, specificity, missed, dropout, stop)
    given_period = np.array(list(records.values()))

    def probabilities(point):
        arms = [(100, point[:-1]), (200, point[:-1] ** np.exp(point[-1]))]
        return np.concatenate([n * given_period @ -np.diff([1, *curve, 0]) for n, curve in arms])

    truth = np.append(survival, np.log(0.6))
    slopes = np.array(
        [(probabilities(truth + h) - probabilities(truth - h)) / 2e-6 for h in 1e-6 * np.eye(6)]
    )
    variance = np.linalg.inv(slopes / probabilities(truth) @ slopes.T)[-1, -1]
    options = {"sensitivity": sensitivity, "specificity": specificity, "missed": missed, "dropout": dropout}
    plan = ics.plan_study(
        survival, visits=range(1, 6), hazard_ratio=0.6, n=300, allocation=2, stop_at_positive=stop, **options
    )
    assert plan.se**2 == pytest.approx(variance, rel=1e-3)
    assert plan.tests == pytest.approx(probabilities(truth) @ (2 * [5 - r.count("?") for r in records]))


def test_the_size_is_the_smallest_that_reaches_the_power():
    settings = {"visits": [1, 2], "hazard_ratio": 0.7, "alpha": 0.01}
    plan = ics.plan_study([0.8, 0.5], power=0.85, **settings)
    fewer, same = (ics.plan_study([0.8, 0.5], n=n, **settings).power for n in (plan.n - 1, plan.n))
    assert fewer < 0.85 <= same == plan.power
    assert ics.plan_study([0.5], visits=[1], hazard_ratio=1, n=100).power == pytest.approx(0.05)


def test_many_visits_and_a_small_effect_give_schoenfelds_formula():
    plan = ics.plan_study(expon(), visits=np.linspace(0.02, 1, 50), hazard_ratio=1.02, power=0.8)
    assert plan.events == pytest.approx(
        4 * (norm.ppf(0.975) + norm.ppf(0.8)) ** 2 / np.log(1.02) ** 2, rel=1e-3
    )


def test_a_long_schedule_with_a_test_that_errs_lies_between_a_shorter_one_and_a_perfect_test():
    settings = {"visits": range(1, 25), "hazard_ratio": 0.7, "power": 0.9, "missed": 0.2}
    plan = ics.plan_study(expon(scale=30), sensitivity=0.7, specificity=0.95, **settings)
    assert ics.plan_study(expon(scale=30), **settings).n < plan.n < plan.compare([range(2, 25, 2)]).n.iloc[0]


def test_a_period_without_events_adds_nothing():
    flat = ics.plan_study([1, 0.8, 0.8, 0.5], visits=[1, 2, 3, 4], hazard_ratio=2, n=200)
    assert flat.se == pytest.approx(ics.plan_study([0.8, 0.5], visits=[2, 4], hazard_ratio=2, n=200).se)


def test_a_comparison_keeps_the_rate_of_dropout_and_interpolates_the_survival():
    plan = pickle.loads(pickle.dumps(ics.plan_study(SURVIVAL, **RARE, dropout=0.36, missed=0.1)))
    row = plan.compare({"short": [1.5, 4]}).loc["short"]
    alone = ics.plan_study(lambda t: 0.9 ** (t / 8), **RARE | {"visits": [1.5, 4]}, dropout=0.2, missed=0.1)
    assert (row.n, row.tests) == (alone.n, pytest.approx(alone.tests))
    assert row.efficiency == pytest.approx(plan.n / alone.n, rel=2e-3)
    with pytest.raises(ValueError, match="survival was given only up to 8"):
        plan.compare([[5, 10]])
    with pytest.raises(ValueError, match="a list of visits for each schedule"):
        plan.compare([2, 4])


def test_the_sentence_states_every_assumption():
    plan = ics.plan_study(SURVIVAL, **RARE, sensitivity=0.55, specificity=0.9995, missed=0.1, dropout=0.2)
    for words in (
        "8 visits at 1, 2, ..., 8 years",
        f"{plan.n:,} subjects",
        "90% power",
        "hazard ratio of 2 ",
        "two-sided test at the 5% level",
        "10% of control subjects",
        "10% of visits",
        "20% of subjects drop out",
        "sensitivity 55% and specificity 99.95%",
    ):
        assert words in plan.sentence(unit="years")


def test_warnings_name_few_events_and_visits_beyond_the_pilot():
    with pytest.warns(ics.FitWarning, match="control arm expects only 6.0 events"):
        ics.plan_study([0.9], visits=[1], hazard_ratio=3, n=120)
    women = ics.datasets.load("cosmesis")
    pilot = ics.fit_parametric(ics.Intervals(women.left, women.right))
    with pytest.warns(ics.FitWarning, match="data behind survival end at 60"):
        ics.plan_study(pilot, visits=[24, 72], hazard_ratio=2, n=300)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n": 100}, "either n"),
        ({"power": None}, "either n"),
        ({"power": 90}, "power"),
        ({"power": 0.04}, "power"),
        ({"power": None, "n": 10.5}, "n must"),
        ({"hazard_ratio": 1}, "hazard_ratio is 1"),
        ({"hazard_ratio": 1 + 1e-9}, "too close to 1"),
        ({"hazard_ratio": -2}, "hazard_ratio"),
        ({"hazard_ratio": 1e9}, "hazard_ratio"),
        ({"visits": [0, 1]}, "after time 0"),
        ({"visits": [2, 2]}, "visits must increase"),
        ({"visits": []}, "visits"),
        ({"visits": [1, np.nan]}, "visits must be finite"),
        ({"visits": range(1, 1000)}, "the limit is 200"),
        ({"survival": [0.5, 0.8]}, "survival cannot rise"),
        ({"survival": [80, 50]}, "survival must be above 0"),
        ({"survival": [0.5, 0]}, "End the visits earlier"),
        ({"survival": [1, 1]}, "no event"),
        ({"survival": 0.5}, "each of the 2 visits"),
        ({"survival": expon().cdf}, "at time 0 it is 0"),
        ({"survival": "weibull"}, "survival must hold numbers"),
        ({"sensitivity": 0.5, "specificity": 0.5}, "no better than chance"),
        ({"sensitivity": 90}, "sensitivity"),
        ({"specificity": None}, "specificity"),
        ({"missed": 1}, "missed"),
        ({"missed": [0.1] * 3}, "missed"),
        ({"dropout": [0.2, 0.1]}, "dropout .* cannot fall"),
        ({"allocation": 0}, "allocation"),
        ({"alpha": 5}, "alpha"),
        ({"stop_at_positive": "no"}, "stop_at_positive"),
    ],
)
def test_an_impossible_setting_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        ics.plan_study(**{"survival": [0.8, 0.5], "visits": [1, 2], "hazard_ratio": 2, "power": 0.9} | change)
