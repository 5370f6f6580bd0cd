"""The way in which a study is written down does not change any answer."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import icsurv_nb as ics
from combinations.changes import CHANGES
from combinations.checks import assert_same_answers
from combinations.consumers import CONSUMERS, estimates, predictions
from combinations.models import weibull_hazards
from combinations.strategies import designs, examples, models, plans, questions
from combinations.studies import TIMES, simulate

pytestmark = pytest.mark.filterwarnings("ignore::icsurv_nb.FitWarning")


def name_of(entry):
    return entry.name


@pytest.mark.parametrize("change", CHANGES, ids=name_of)
@examples(0.12)
@given(data=st.data())
def test_estimates(change, data):
    model = data.draw(models(change.suits))
    plan = data.draw(plans(model, change.needs, change.without, change.adds_entry))
    question = data.draw(questions(model, plan))
    first, second = (estimates(question, model, study) for study in change.pair(simulate(plan, model.law)))
    assert_same_answers(first, second, same_draws=change.same_draws)


@pytest.mark.parametrize("consumer", CONSUMERS, ids=name_of)
@examples(0.16)
@given(data=st.data())
def test_consumers(consumer, data):
    model = data.draw(models(consumer.suits))
    possible = [
        change
        for change in CHANGES
        if change.suits(model)
        and set(change.needs + consumer.needs).isdisjoint(change.without + consumer.without)
    ]
    change = data.draw(
        st.sampled_from([c for c in possible if c.same_draws or "impute" not in consumer.name])
    )
    needs, without = change.needs + consumer.needs, change.without + consumer.without
    plan = data.draw(plans(model, needs, without, change.adds_entry))
    first, second = (consumer.answer(model, study) for study in change.pair(simulate(plan, model.law)))
    assert_same_answers(first, second, same_draws=change.same_draws)


@examples(0.16)
@given(data=st.data())
def test_a_study_that_begins_at_zero_can_be_moved_to_the_calendar(data):
    model = data.draw(models(lambda model: model.any_origin and model.declares("entry")))
    study = simulate(data.draw(plans(model, ["entry"])), model.law)
    pair = study, replace(study, origin=2000.0)
    assert_same_answers(*(predictions(model, each) for each in pair))


GROUP_CHANGES = st.sampled_from([change for change in CHANGES if "missing" not in change.needs])


def draw_pair(data, optional):
    change = data.draw(GROUP_CHANGES)
    optional = [feature for feature in optional if feature not in change.without]
    plan = data.draw(designs(optional, ("covariates", *change.needs)))
    return change.pair(simulate(plan, weibull_hazards))


@given(data=st.data(), scores=st.sampled_from(["logrank", "wilcoxon"]))
def test_rank_tests(data, scores):
    def answer(study):
        options = {name: value for name, value in study.arguments.items() if name != "covariates"}
        return {"statistic": ics.logrank_test(study.y, "arm", scores=scores, **options).statistic}

    pair = draw_pair(data, ["entry", "weights", "sampling", "strata", "clusters"])
    assert_same_answers(*map(answer, pair))


@examples(0.16)
@given(data=st.data())
def test_reports_by_group(data):
    def answer(study):
        options = {name: value for name, value in study.arguments.items() if name != "covariates"}
        report = ics.analyze(study.y, by="arm", at=study.clock(TIMES), **options)
        return {"intervals": report.intervals[["estimate", "low", "high"]]}

    assert_same_answers(*map(answer, draw_pair(data, ["entry", "weights", "sampling", "clusters"])))
