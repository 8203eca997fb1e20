import numpy as np
import pandas as pd
import pytest
from helpers import shows
from hypothesis import given
from hypothesis import strategies as st

import orbkit as ok


@pytest.mark.parametrize(
    ("result", "posterior", "strict", "usual"), [(2, 0.021543, 0.129333, 0.15), (10, 0.013509, 0, 0.012667)]
)
def test_reference_values(result, posterior, strict, usual):
    test = ok.LabTest()
    assert test.posterior(result)[1] == pytest.approx(posterior, abs=1e-6)
    assert test.p_value(result, strict=True) == pytest.approx(strict, abs=1e-6)
    assert test.p_value(result) == pytest.approx(usual, abs=1e-6)


@given(st.floats(-0.004, 0.004), st.integers(1, 10), st.sampled_from([0.5, 0.9, 0.95]))
def test_confidence_sets_cover(epsilon, disease, level):
    test = ok.LabTest(epsilon)
    assert np.allclose(test.table.sum(), 1)
    covered = [disease in test.confidence_set(result, level) for result in range(1, 11)]
    assert test.table[disease][covered].sum() >= level - 1e-12


def test_own_table_and_each_form_of_prior():
    table = pd.DataFrame({"well": [0.95, 0.05], "ill": [0.01, 0.99]}, index=["-", "+"])
    for prior in ([99, 1], {"ill": 0.01, "well": 0.99}, lambda d: np.log(99 if d == "well" else 1)):
        assert ok.LabTest(table=table, prior=prior).posterior("+")["ill"] == pytest.approx(1 / 6)
    assert ok.LabTest(table=table).p_value("+", null="well") == pytest.approx(0.05)
    shows(ok.LabTest(table=table))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ok.LabTest(0.01), "epsilon"),
        (lambda: ok.LabTest(table=[[0.5, 0.5], [0.4, 0.5]]), "disease 1 sums to 0.9"),
        (lambda: ok.LabTest(prior=[1, 2]), "prior must have shape"),
        (lambda: ok.LabTest().posterior(0), "result must be one of"),
        (lambda: ok.LabTest().p_value(1, null=11), "null must be one of"),
        (lambda: ok.LabTest().posterior(9, prior=np.eye(10)[2]), "impossible"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
