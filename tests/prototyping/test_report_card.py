from functools import partial

import numpy as np
import pytest
from helpers import shows
from scipy import stats

import orbkit as ok
from orbkit.prototyping import report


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
    assert card.evidence.table.loc["this prior", "probability"] < 1e-6 and "log Bayes factor is -" in card.reading


def test_a_prior_on_alpha(rng):
    card = ok.report_card(ok.StableVARMA(0), ok.stable.rvs(80, 1.2), lambda a: 0.0 if a > 1.9 else -np.inf, 20)
    assert "coverage" in card.failed and "units" not in card.failed


def test_the_error_correction_model(levels):
    card = ok.report_card(ok.ECM(), levels, samples=40)
    assert card.table["verdict"].to_dict() == {
        "units": "FAIL",  # Its prior is invariant to rotations, not to units.
        "origin": "pass",
        "pole": "n/a",
        "coverage": "pass",
        "forecasts": "pass",
    }


def test_a_belief_is_set_against_the_model_without_it(tbill, monkeypatch):
    raced = {}

    def short_race(models, data, window, *arguments, **options):
        raced.update(models)
        return ok.rolling_forecast(models, data, len(data) - 4, 200, 20)

    monkeypatch.setattr(report, "rolling_forecast", short_race)
    monkeypatch.setattr(report, "run_tasks", lambda *_: [1.0])  # The coverage test would take twenty more fits.
    monkeypatch.setattr(report, "ranking", lambda *_: None)
    card = ok.report_card(ok.AR(), tbill, partial(ok.priors.steady_state, centre=9, sd=0.1))
    assert {"units", "origin"} <= set(card.failed)
    assert [bool(model.beliefs) for model in raced.values()] == [False, False, True]


def test_rho_in_the_odds(tbill):
    card = ok.report_card(ok.unit_root_odds, tbill, stats.uniform(0.5, 0.5))
    assert card.passed and 0.8 < card.table.loc["coverage", "value"] < 0.97
    shows(card)
    assert 0 < card.reading.index(f"{card.race.orbital.probability:.3f}") < card.reading.index("the flat prior gives")
    odds = partial(ok.unit_root_odds, lags=2)
    assert ok.report_card(odds, tbill, stats.norm(0.3, 0.05), samples=20).failed == ["coverage", "fit"]
    assert "pole" in ok.report_card(odds, tbill, lambda rho: 8.0 * (rho > 0.9998), samples=20).failed


def test_what_is_no_model_is_refused(three):
    with pytest.raises(ValueError, match="needs a model"):
        ok.report_card(ok.ECM, three)
