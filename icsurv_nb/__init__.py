"""Interval-censored survival analysis. The names below are the public interface."""

from importlib.metadata import version as _version

from .bivariate.competing_risks import fit_competing_risks
from .bivariate.doubly_censored import fit_doubly_censored
from .bivariate.npmle import fit_bivariate_npmle
from .bivariate.paired import fit_bivariate_survival, fit_dabrowska
from .bootstrap.bandwidth import select_bandwidth
from .bootstrap.resample import resample
from .bootstrap.unsmoothed import npmle_interval
from .censoring import datasets
from .censoring.checks import FitWarning
from .censoring.intervals import Intervals
from .censoring.simulation import simulate_cox
from .censoring.tables import read_table
from .cox.diagnostics import diagnose
from .cox.imputation import impute
from .cox.odds import fit_proportional_odds
from .cox.parametric import fit_parametric
from .cox.semiparametric import fit_cox
from .npmle.fit import fit_npmle
from .npmle.logrank import logrank_test
from .right_censored.buckley_james import fit_buckley_james
from .right_censored.chi_square import fit_minimum_chi_square
from .right_censored.cox import fit_cox_partial
from .right_censored.entropy import compare_histograms
from .right_censored.histograms import fit_histogram
from .right_censored.kaplan_meier import fit_kaplan_meier
from .right_censored.life_table import life_table
from .right_censored.reserve import simulate_aft
from .semiparametric.ace import fit_ace
from .semiparametric.additive import fit_additive
from .semiparametric.additive_cox import fit_additive_cox
from .semiparametric.doubly_current_status import fit_doubly_current_status
from .semiparametric.effects import plot_effect
from .semiparametric.influence import influence_curve
from .semiparametric.restricted import restricted_mean
from .semiparametric.weighting import inverse_weighted_mean
from .shape.augmented import augmented_hazard
from .shape.goodness import logconcave_test
from .shape.inverse_convex import fit_inverse_convex
from .shape.logconcave import fit_logconcave
from .shape.lorenz import gini, lorenz
from .shape.profile_intervals import logconcave_interval
from .smoothing.smle import smooth
from .smoothing.spline import fit_spline
from .workflow.analyze import analyze
from .workflow.explore import explore

__version__ = _version("icsurv_nb")

__all__ = [
    "FitWarning",
    "Intervals",
    "analyze",
    "augmented_hazard",
    "compare_histograms",
    "datasets",
    "diagnose",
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
    "fit_doubly_censored",
    "fit_doubly_current_status",
    "fit_histogram",
    "fit_inverse_convex",
    "fit_kaplan_meier",
    "fit_logconcave",
    "fit_minimum_chi_square",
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
    "plot_effect",
    "read_table",
    "resample",
    "restricted_mean",
    "select_bandwidth",
    "simulate_aft",
    "simulate_cox",
    "smooth",
]
