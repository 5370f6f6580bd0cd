"""Interval-censored survival analysis. The names below are the public interface.

A name's module is imported when the name is first used, so that a program waits only for what it needs.
"""

import ast as _ast
from functools import cache as _cache
from importlib import import_module as _import_module
from importlib.metadata import version as _version
from importlib.resources import files as _files
from importlib.util import find_spec as _find_spec
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # editors read these lines, and so does `_homes`
    from icsurv_nb import tidy
    from icsurv_nb.additive.ace import fit_ace
    from icsurv_nb.additive.additive_cox import fit_additive_cox
    from icsurv_nb.additive.effects import plot_effect
    from icsurv_nb.additive.local_scoring import fit_additive
    from icsurv_nb.bivariate.competing_risks import fit_competing_risks
    from icsurv_nb.bivariate.doubly_censored import fit_doubly_censored
    from icsurv_nb.bivariate.joint_npmle import fit_bivariate_npmle
    from icsurv_nb.bivariate.paired import fit_bivariate_survival, fit_dabrowska
    from icsurv_nb.bootstrap.bandwidth import select_bandwidth
    from icsurv_nb.bootstrap.resample import resample
    from icsurv_nb.bootstrap.unsmoothed import npmle_interval
    from icsurv_nb.censoring.intervals import Intervals
    from icsurv_nb.censoring.simulation import simulate_cox
    from icsurv_nb.core.checks import FitWarning
    from icsurv_nb.cox.full_likelihood import fit_cox
    from icsurv_nb.cox.odds import fit_proportional_odds
    from icsurv_nb.inference.diagnostics import diagnose
    from icsurv_nb.inference.estimate import estimate
    from icsurv_nb.inference.imputation import impute
    from icsurv_nb.inference.scoring import score
    from icsurv_nb.influence.doubly_current_status import fit_doubly_current_status
    from icsurv_nb.influence.influence_curves import influence_curve
    from icsurv_nb.influence.restricted import restricted_mean
    from icsurv_nb.influence.weighting import inverse_weighted_mean
    from icsurv_nb.model.fit import Fit
    from icsurv_nb.model.regression import Regression
    from icsurv_nb.multistate.fitting import fit_multistate
    from icsurv_nb.multistate.imperfect_fit import fit_imperfect
    from icsurv_nb.npmle.logrank import logrank_test
    from icsurv_nb.npmle.turnbull import fit_npmle
    from icsurv_nb.parametric.delay import fit_delay
    from icsurv_nb.parametric.fitting import fit_parametric
    from icsurv_nb.planning.plan import plan_study
    from icsurv_nb.right_censored.aft_simulation import simulate_aft
    from icsurv_nb.right_censored.buckley_james import fit_buckley_james
    from icsurv_nb.right_censored.chi_square import fit_minimum_chi_square
    from icsurv_nb.right_censored.cox_partial import fit_cox_partial
    from icsurv_nb.right_censored.entropy import compare_histograms
    from icsurv_nb.right_censored.histograms import fit_histogram
    from icsurv_nb.right_censored.kaplan_meier import fit_kaplan_meier
    from icsurv_nb.right_censored.life_table import life_table
    from icsurv_nb.shape.augmented import augmented_hazard
    from icsurv_nb.shape.inverse_convex import fit_inverse_convex
    from icsurv_nb.shape.logconcave import fit_logconcave
    from icsurv_nb.shape.logconcavity import logconcave_test
    from icsurv_nb.shape.lorenz import gini, lorenz
    from icsurv_nb.shape.profile_intervals import logconcave_interval
    from icsurv_nb.smoothing.smle import smooth
    from icsurv_nb.smoothing.spline import fit_spline
    from icsurv_nb.tables import datasets
    from icsurv_nb.tables.reading import read_table
    from icsurv_nb.workflow.analyze import analyze
    from icsurv_nb.workflow.explore import explore

__version__ = _version("icsurv_nb")

__all__ = [
    "Fit",
    "FitWarning",
    "Intervals",
    "Regression",
    "analyze",
    "augmented_hazard",
    "compare_histograms",
    "datasets",
    "diagnose",
    "estimate",
    "explore",
    "fit_ace",
    "fit_additive",
    "fit_additive_cox",
    "fit_bivariate_npmle",
    "fit_bivariate_survival",
    "fit_buckley_james",
    "fit_competing_risks",
    "fit_cox",
    "fit_cox_partial",
    "fit_dabrowska",
    "fit_delay",
    "fit_doubly_censored",
    "fit_doubly_current_status",
    "fit_histogram",
    "fit_imperfect",
    "fit_inverse_convex",
    "fit_kaplan_meier",
    "fit_logconcave",
    "fit_minimum_chi_square",
    "fit_multistate",
    "fit_npmle",
    "fit_parametric",
    "fit_proportional_odds",
    "fit_spline",
    "gini",
    "impute",
    "influence_curve",
    "inverse_weighted_mean",
    "life_table",
    "logconcave_interval",
    "logconcave_test",
    "logrank_test",
    "lorenz",
    "npmle_interval",
    "plan_study",
    "plot_effect",
    "read_table",
    "resample",
    "restricted_mean",
    "score",
    "select_bandwidth",
    "simulate_aft",
    "simulate_cox",
    "smooth",
    "tidy",
]


@_cache
def _homes() -> dict[str, str]:
    """The module of each public name, from the import statements above."""
    tree = _ast.parse(_files(__name__).joinpath("__init__.py").read_text(encoding="utf-8"))
    statements = (node for node in _ast.walk(tree) if isinstance(node, _ast.ImportFrom))
    return {
        alias.name: str(node.module) for node in statements for alias in node.names if alias.name in __all__
    }


def _load(name: str) -> object:
    """Import a public name or a subpackage."""
    home = _homes().get(name, __name__)
    if name == "IntervalRegressor":  # it needs scikit-learn, and so is not in `__all__`
        try:
            return _import_module("icsurv_nb.inference.scikit").IntervalRegressor
        except ModuleNotFoundError as error:
            raise ImportError(
                "IntervalRegressor needs scikit-learn: pip install 'icsurv_nb[sklearn]'"
            ) from error
    module = _import_module(home)
    if name in vars(module):
        return vars(module)[name]
    if name.isidentifier() and not name.startswith("_") and _find_spec(f"{home}.{name}"):
        return _import_module(f"{home}.{name}")
    raise AttributeError(f"module 'icsurv_nb' has no attribute {name!r}")


def __getattr__(name: str) -> type:
    """A name that has not been used yet. A type checker comes here only for the class `IntervalRegressor`."""
    globals()[name] = _load(name)
    value: type = globals()[name]
    return value


def __dir__() -> list[str]:
    """The names that an editor offers, whether or not they have been used."""
    return sorted({*globals(), *__all__} - {"TYPE_CHECKING"})
