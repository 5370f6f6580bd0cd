"""Tests of what happens where features meet, on simulated studies whose truth is known.

`studies` simulates one event time and `panels` several states. `models` is the table of models, `consumers` that
of the things done with a fit, and `changes` that of the ways to rewrite a study which must not alter an answer.
`strategies` draws from the tables, so a new entry in one is combined with all the entries of the others.
"""

import pytest

pytest.register_assert_rewrite("combinations.checks")
