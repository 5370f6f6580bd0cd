"""From a table as people keep it to one with the columns ``left``, ``right`` and ``count``.

Each function returns a plain DataFrame ``t``, which also holds the covariates. Go on with
``Intervals.from_table(t, weights="count")`` and ``data=t``.
"""

from icsurv_nb.tidy.counts import prevalence, tally
from icsurv_nb.tidy.inspections import visits, wide
from icsurv_nb.tidy.limits import bounds

__all__ = ["bounds", "prevalence", "tally", "visits", "wide"]
