"""Hypothesis strategies. They draw whatever a model declares, so any refusal of what they draw is a failure."""

from hypothesis import settings
from hypothesis import strategies as st

from combinations.models import MODELS
from combinations.panels import PANEL_FEATURES, PanelPlan
from combinations.questions import QUANTITIES, Question
from combinations.studies import CENSORING, FEATURES, Plan

seeds = st.integers(0, 9999)


def examples(share):
    """Settings for a costly test, which gets this share of the profile's examples."""
    return settings(max_examples=max(2, round(share * settings.default.max_examples)))


def models(condition=lambda model: True):
    return st.sampled_from([model for model in MODELS if condition(model)])


@st.composite
def designs(draw, optional, needs=(), censoring=CENSORING, **fixed):
    """Plans with the features in `needs`, and any of the optional ones."""
    chosen = {feature for feature in optional if draw(st.booleans())} | set(needs)
    if chosen & {"time-dependent", "missing"}:
        chosen.add("covariates")
    return Plan(
        censoring=draw(st.sampled_from(censoring)),
        features=tuple(feature for feature in FEATURES if feature in chosen),
        seed=draw(seeds),
        first_entry=draw(st.sampled_from([0.0, 0.7])) if "entry" in chosen else 0.0,
        **fixed,
    )


@st.composite
def plans(draw, model, needs=(), without=(), adds_entry=False, **fixed):
    """Plans of the studies that a model says it can fit."""
    needs = {*needs, *["covariates"] * model.regression}
    without = set(without)
    if model.not_together:
        wanted = [f for f in model.not_together if f in needs or (f == "entry" and adds_entry)]
        without |= set(model.not_together) - {draw(st.sampled_from(wanted or model.not_together))}
    optional = [feature for feature in FEATURES if model.declares(feature) and feature not in without]
    censoring = CENSORING if model.declares("intervals") else ("right",)
    return draw(designs(optional, needs, censoring, **fixed))


@st.composite
def questions(draw, model, plan, quantities=QUANTITIES):
    """Questions for `estimate` that have a meaning in a study."""
    who = ["subject"]
    if plan.has("covariates", "strata"):
        who += ["table"] if plan.has("time-dependent") else ["table", "study"]
    contrasts = [None, "difference", "ratio"] if plan.has("covariates") else [None]
    return Question(
        quantity=draw(st.sampled_from([q for q in quantities if q != "hazard" or has_hazard(model, plan)])),
        who=draw(st.sampled_from(who)),
        contrast=draw(st.sampled_from(contrasts)),
        start=draw(st.booleans()),
    )


def has_hazard(model, plan):
    """Whether there is a hazard to estimate. Steps have none, unless they are smoothed or a spline takes the study."""
    return not model.steps or model.smoothed or not plan.has("latest")


@st.composite
def panel_plans(draw, without=(), **fixed):
    features = tuple(f for f in PANEL_FEATURES if f not in without and draw(st.booleans()))
    return PanelPlan(features, draw(seeds), **fixed)
