"""A zero among the signs means "free", and is warned of where it may have been meant as a restriction."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

import orbkit as ok
from orbkit.var.signs import sign_matrix

NAMES = ["y1", "y2"]


@pytest.mark.parametrize(
    "signs, response",
    [
        ({"policy": {"y1": 0, "y2": "+"}}, "'y1' to 'policy'"),
        (np.array([[0, np.nan], [1, np.nan]], dtype=np.float32), "series 1 to shock 1"),
        ([[0, None], ["+", None]], "series 1 to shock 1"),
        ([[0, ""], ["+", ""]], "series 1 to shock 1"),
        (pd.DataFrame({"policy": [0, 1], "other": [None, None]}, NAMES, dtype="Int64"), "series 1 to shock 1"),
    ],
)
def test_a_zero_that_may_ask_for_no_response_is_warned_of(signs, response):
    with pytest.warns(ok.ReliabilityWarning, match=f"response of {response}. A 0 leaves a response free") as caught:
        model = ok.SVAR(1, signs=signs)
        pickle.loads(pickle.dumps(dataclasses.replace(model, lags=2))).with_exog(None)
    assert [each.filename for each in caught] == [__file__]
    assert sign_matrix(model.signs, NAMES).tolist() == [[0, 0], [1, 0]]


@pytest.mark.filterwarnings("error:signs has a 0")
@pytest.mark.parametrize(
    "signs",
    [
        [[0, 0], [1, 0]],
        [[np.nan], [1]],
        pd.DataFrame({"policy": [0, 1]}, NAMES),
        {"policy": {"y2": 1}},
        {"policy": {"y1": None, "y2": "+"}},
    ],
)
def test_other_spellings_of_a_free_response_are_quiet(signs, rng, tmp_path):
    ok.SVAR(1, signs=signs).sample(rng.standard_normal((30, 2)), 10, 5).save(tmp_path / "fit.orbkit")
    assert sign_matrix(ok.load(tmp_path / "fit.orbkit").model.signs, NAMES).tolist() == [[0, 0], [1, 0]]
