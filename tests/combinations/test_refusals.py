"""What a model does not declare, it refuses. The other files check that what it declares, it gets right."""

import pytest

from combinations.models import MODELS
from combinations.studies import FEATURES, Plan, simulate

UNDECLARED = [
    pytest.param(model, feature, id=f"{model.name}, {feature}")
    for model in MODELS
    for feature in (*FEATURES, "intervals")
    if not model.declares(feature)
]


@pytest.mark.parametrize(("model", "feature"), UNDECLARED)
def test_an_undeclared_feature_is_refused(model, feature):
    plan = Plan("visits", n=60) if feature == "intervals" else Plan(features=(feature,), n=60)
    if model.regression or feature in ("time-dependent", "missing"):
        plan = plan.adding("covariates")
    with pytest.raises((ValueError, TypeError), match=f"{model.function}|unexpected keyword"):
        model.fit(simulate(plan, model.law))
