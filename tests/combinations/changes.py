"""Ways to write the same study differently. No answer may depend on which is used."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd


def _with_table(study, table):
    return replace(study, table=table)


def _with_features(study, *features):
    return replace(study, plan=study.plan.adding(*features))


def _renumbered(table):
    return table.set_axis(5 + 3 * np.arange(len(table)))


def shuffle_rows(study):
    return study, _with_table(study, study.table.sample(frac=1, random_state=1))


def years_to_days(study):
    return study, replace(study, unit=365.25)


def shrink_the_unit(study):
    return study, replace(study, unit=1e-4)


def move_to_calendar_years(study):
    """A study whose first entry is at zero, and the same study in calendar years."""
    study = _with_features(study, "entry")
    return study, replace(study, origin=2000.0)


def enter_at_zero(study):
    return study, _with_features(study, "entry")


def repeat_weighted_rows(study):
    repeated = study.table.loc[study.table.index.repeat(study.table["count"])]
    return study, _with_table(study, _renumbered(repeated.assign(count=1)))


def add_rows_of_weight_zero(study):
    ghosts = study.complete.head(9).assign(count=0, age=95.0)
    ghosts[["left", "right", "latest"]] += 20
    study = _with_features(study, "weights")
    return study, _with_table(study, _renumbered(pd.concat([ghosts, study.table])))


def rescale_sampling_weights(study):
    return study, _with_table(study, study.table.assign(sampling=study.table.sampling / 7000))


def drop_incomplete_rows(study):
    return study, _with_table(study, study.complete)


def recode_covariates(study):
    names = (("control", "A: usual care"), ("treated", "B <new>"), ("north", "site 1"), ("south", "site 2"))
    return study, replace(study, age_unit=10.0, age_origin=-1900.0, names=names)


def split_into_spells(study):
    """Cut each subject's event-free time in two. Where the study has clusters, each subject is one."""
    study = _with_features(_with_table(study, study.table.assign(ward=study.table.subject)), "entry")
    table = study.table
    cut, lasting = (table.entry + table.left) / 2, table.entry < table.left
    first = table.assign(left=cut, right=np.inf)[lasting]
    return study, _with_table(study, _renumbered(pd.concat([first, table.assign(entry=cut)])))


@dataclass(frozen=True)
class Change:
    """A function from a study to two that hold the same information, and where it applies."""

    name: str
    pair: Callable = field(repr=False)
    needs: tuple[str, ...] = field(default=(), repr=False)  # features that the study must have
    without: tuple[str, ...] = field(default=(), repr=False)  # and those it must lack
    adds_entry: bool = field(default=False, repr=False)
    same_draws: bool = field(default=False, repr=False)  # whether one seed gives the same resamples of both

    def suits(self, model):
        if self.pair is move_to_calendar_years and not model.any_origin:
            return False
        if self.pair is split_into_spells and not model.declares("clusters"):
            return False
        return all(map(model.declares, self.needs + ("entry",) * self.adds_entry))


CHANGES = [
    Change("order of rows", shuffle_rows),
    Change("days", years_to_days, same_draws=True),
    Change("small unit", shrink_the_unit, same_draws=True),
    Change("calendar", move_to_calendar_years, adds_entry=True, same_draws=True),
    Change("entry of zero", enter_at_zero, without=("entry",), adds_entry=True, same_draws=True),
    Change("repeated rows", repeat_weighted_rows, needs=("weights",)),
    Change("weight zero", add_rows_of_weight_zero),
    Change("scale of sampling weights", rescale_sampling_weights, needs=("sampling",), same_draws=True),
    Change("complete cases", drop_incomplete_rows, needs=("missing",), same_draws=True),
    Change("recoded covariates", recode_covariates, needs=("covariates",), same_draws=True),
    Change(
        "spells",
        split_into_spells,
        needs=("clusters",),
        without=("latest", "time-dependent", "weights"),
        adds_entry=True,
    ),
]
