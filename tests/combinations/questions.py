"""The questions that `estimate` takes, and their answers worked out directly from survival curves."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

import icsurv_nb as ics
from combinations.studies import START, TIMES

QUANTITIES = ("survival", "cdf", "cumhaz", "hazard", "quantile", "restricted_mean")
SHARES = np.array([0.2, 0.35])  # of the quantiles
SUBJECTS = pd.DataFrame(
    {
        "arm": ["treated", "control", "treated"],
        "age": [54.0, 47.0, 43.0],
        "site": ["south", "north", "north"],
    },
    index=["Ada", "Bo", "Cy"],
)
SUBJECT_WEIGHTS = np.array([1.0, 5.0, 2.0])
RESAMPLING = {"n_resamples": 40, "rng": 0, "progress": False}  # enough for a 90% interval
LEVEL = 0.9


@dataclass(frozen=True)
class Question:
    """A quantity, for one subject, a weighted table or the study's own subjects, and perhaps against the controls."""

    quantity: str = "survival"
    who: str = "subject"  # or "table" or "study"
    contrast: str | None = None
    start: bool = False

    @property
    def at(self):
        return SHARES if self.quantity == "quantile" else TIMES

    def populations(self, study):
        """The table of subjects with their weights, and that with which it is compared, if any."""
        if self.who == "study":
            table = study.complete
            weights = (table["count"] * table.sampling).to_numpy()
        else:
            size = 1 if self.who == "subject" else len(SUBJECTS)
            table, weights = SUBJECTS.head(size), SUBJECT_WEIGHTS[:size]
        table = table[["arm", "age", "site"]]
        if self.contrast is None:
            return [(table, weights)]
        first = table.assign(arm="treated") if self.who == "study" else table
        return [(first, weights), (table.assign(arm="control"), weights)]


class Answer(NamedTuple):
    values: pd.DataFrame  # estimate, low and high
    method: str
    start: float  # the time on which the answer says that it is conditional


def ask(question, study, fit):
    """The answer of `estimate`, brought back to the simulator's clock."""
    options = {"at": question.at if question.quantity == "quantile" else study.clock(question.at)}
    if question.who == "study":
        options["average"] = True
        if question.contrast:
            options["rows"] = {"arm": study.label("treated")}
    elif question.who == "table":
        options |= {"rows": study.rows(SUBJECTS), "average": SUBJECT_WEIGHTS}
    elif study.plan.has("covariates", "strata"):
        options["rows"] = study.rows(SUBJECTS).iloc[0].to_dict()
    if question.contrast:
        options |= {"versus": {"arm": study.label("control")}, "contrast": question.contrast}
    if question.start:
        options["start"] = study.clock(START)
    answer = ics.estimate(fit, question.quantity, level=LEVEL, **options, **RESAMPLING)

    values = pd.DataFrame(answer[["estimate", "low", "high"]].to_numpy(), columns=["estimate", "low", "high"])
    if question.quantity in ("quantile", "restricted_mean") and question.contrast is None:
        values -= study.origin
    if question.contrast != "ratio":
        values *= study.unit ** {"hazard": 1, "quantile": -1, "restricted_mean": -1}.get(question.quantity, 0)
    start = (answer.attrs["start"] - study.origin) / study.unit
    assert not question.start or np.isclose(start, START)
    return Answer(values, answer.attrs["method"], start)


def _read(question, survival, start):
    """A quantity of one survival function, by plain numerical means."""
    at, reached = question.at, survival(np.array([start]))
    if question.quantity == "hazard":
        return np.log(survival(at - 1e-4) / survival(at + 1e-4)) / 2e-4
    if question.quantity == "restricted_mean":
        middles = (np.arange(1000) + 0.5) / 1000
        areas = [(t - start) * survival(start + (t - start) * middles).mean() for t in at]
        return start + np.array(areas) / reached
    if question.quantity == "quantile":
        grid = np.arange(start, 20, 0.004)
        cdf = 1 - survival(grid) / reached
        return np.append(grid - 0.002, np.inf)[np.searchsorted(cdf, at)]
    values = survival(at) / reached
    return {"survival": values, "cdf": 1 - values, "cumhaz": -np.log(values)}[question.quantity]


def work_out(question, study, survival, start):
    """The answer that follows from ``survival(subjects, times)``, an array with a row for each subject."""
    values = []
    for table, weights in question.populations(study):

        def mean_curve(times, table=table, weights=weights):
            return np.average(survival(table, times), axis=0, weights=weights)

        values.append(_read(question, mean_curve, start))
    if question.contrast is None:
        return values[0]
    if question.contrast == "difference":
        return values[0] - values[1]
    zero = (
        start if question.quantity in ("quantile", "restricted_mean") else 0.0
    )  # times count from the start
    return (values[0] - zero) / (values[1] - zero)


def fitted_survival(study, fit):
    """A fit's own curves, in the form that `work_out` takes."""

    def survival(subjects, times):
        if not study.plan.has("covariates", "strata"):
            return np.tile(fit.sf(study.clock(times)), (len(subjects), 1))
        return fit.predict_survival(study.rows(subjects), at=study.clock(times)).to_numpy()

    return survival
