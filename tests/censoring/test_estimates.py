"""A captioned table is still a DataFrame."""

import pandas as pd

from icsurv_nb.censoring.estimates import captioned


def test_it_keeps_the_plots_of_pandas():
    plain = pd.DataFrame({"estimate": [0.2, 0.5], "low": [0.1, 0.3], "high": [0.4, 0.6]}, index=[1.0, 2.0])
    table = captioned(plain, quantity="cdf", method="exact", level=0.95)
    assert table.plot().get_ylabel() == "probability of the event"
    assert [bar.get_height() for bar in table.plot.bar(y="low").patches] == [0.1, 0.3]
    assert table.plot("low", "high").lines[0].get_xydata().tolist() == [[0.1, 0.4], [0.3, 0.6]]
