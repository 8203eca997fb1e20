import numpy as np
import pytest
from helpers import shows

import orbkit as ok


def test_the_orbital_prior_passes(tbill, three):
    card = ok.report_card(ok.AR(), tbill)
    assert card.passed and 0.8 < card.table.loc["coverage", "value"] < 0.95
    shows(card)
    assert ok.report_card(ok.SVAR(1), three, samples=60).table["verdict"].iloc[:3].eq("pass").all()


def test_priors_that_depend_on_units_fail(tbill, three):
    assert {"units", "origin"} <= set(ok.report_card(ok.AR(mean_prior=(5, 1)), tbill, samples=20).failed)
    changes = three.diff().dropna().iloc[:80]
    for scale in ("identity", "data"):
        card = ok.report_card(ok.HorseshoeVAR(1, scale=scale), changes, samples=20)
        assert ("units" in card.failed) == (scale == "identity") and "origin" not in card.failed


def test_a_pole_is_found(tbill):
    assert "pole" in ok.report_card(ok.AR(anchor=1e14), tbill, samples=20).failed


def test_a_confident_wrong_prior_fails_on_coverage_and_forecasts(tbill):
    card = ok.report_card(ok.AR(), tbill, prior=lambda t: -np.sum((t / 0.01) ** 2), samples=20)
    assert card.failed == ["coverage", "forecasts"]


def test_a_prior_on_alpha(rng):
    card = ok.report_card(ok.StableVARMA(0), ok.stable.rvs(80, 1.2), lambda a: 0.0 if a > 1.9 else -np.inf, 20)
    assert "coverage" in card.failed and "units" not in card.failed


def test_other_models_are_refused(three):
    with pytest.raises(ValueError, match="takes no prior function"):
        ok.report_card(ok.ECM(), three)
