"""The table of models. One entry in MODELS puts a model through the whole suite."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import log_ndtr

import icsurv_nb as ics
from combinations.studies import Law
from icsurv_nb.model.declaration import MODELS as DECLARATIONS


def weibull_hazards(t, predictor):
    return (t / 5) ** 1.5 * np.exp(predictor)


def weibull_times(t, predictor):
    return (t / 4 / np.exp(predictor)) ** 1.5


def gompertz_hazards(t, predictor):
    return 0.4 * np.expm1(0.25 * t) * np.exp(predictor)


def lognormal_times(t, predictor):
    return -log_ndtr((predictor - np.log(np.maximum(t, 1e-300) / 3)) / 0.8)


def loglogistic_odds(t, predictor):
    return np.log1p((t / 4.5) ** 2 * np.exp(predictor))


@dataclass(frozen=True)
class Model:
    """A way to call a fitting function, and a law for which that model is right."""

    name: str
    function: str = field(repr=False)
    law: Law = field(default=weibull_hazards, repr=False)
    options: dict = field(default_factory=dict, repr=False)
    regression: bool = field(default=False, repr=False)  # whether it cannot do without covariates
    steps: bool = field(default=False, repr=False)  # whether its curves are step functions
    smoothed: bool = field(default=False, repr=False)  # whether its steps must be smoothed to get intervals
    any_origin: bool = field(default=True, repr=False)  # whether time zero is nothing special to it
    not_together: tuple[str, ...] = field(default=(), repr=False)  # declared features that exclude each other
    lacks: tuple[str, ...] = field(default=(), repr=False)  # declared features that its options rule out
    regressor: str | None = field(default=None, repr=False)  # its name in IntervalRegressor

    def declares(self, feature):
        """Whether the package's own declaration of the model has a feature."""
        if feature == "weights":
            return True
        if feature in self.lacks:
            return False
        return {"missing": "covariates"}.get(feature, feature) in DECLARATIONS[self.function].supports

    @property
    def proportional(self):
        """Whether it has a test of proportional hazards, and a law that has them."""
        doubles = np.isclose(self.law(3.0, np.log(2)), 2 * self.law(3.0, 0.0))
        return self.declares("proportional") and bool(doubles)

    def fit(self, study):
        return getattr(ics, self.function)(study.y, **study.arguments, **self.options)


def _parametric(name, law, regressor=None, **options):
    return Model(name, "fit_parametric", law, options, any_origin=False, regressor=regressor)


SMOOTHED_STEPS = {"steps": True, "smoothed": True}
MODELS = [
    _parametric("weibull ph", weibull_hazards, model="ph"),
    _parametric("weibull aft", weibull_times, "weibull"),
    _parametric("lognormal", lognormal_times, "lognormal", family="lognormal"),
    _parametric("gompertz ph", gompertz_hazards, family="gompertz", model="ph"),
    Model("spline", "fit_spline", regressor="spline"),
    Model(
        "spline odds",
        "fit_spline",
        loglogistic_odds,
        {"model": "po"},
        lacks=("time-dependent", "proportional"),
    ),
    Model("cox", "fit_cox", regression=True, **SMOOTHED_STEPS, regressor="cox"),
    Model(
        "odds", "fit_proportional_odds", loglogistic_odds, regression=True, **SMOOTHED_STEPS, regressor="odds"
    ),
    Model("partial", "fit_cox_partial", regression=True, steps=True),
    Model("npmle", "fit_npmle", **SMOOTHED_STEPS, not_together=("entry", "latest")),
    Model("kaplan-meier", "fit_kaplan_meier", steps=True),
]
