import runpy
from functools import partial

import numpy as np
import pytest
from helpers import agree
from orbkit.widgets import Workbench
from scipy import stats

import orbkit as ok
from orbkit.core.text import html_text
from orbkit.prototyping.subjects import subject_of


def near(t, centre=0.9, tightness=0.2, squared=True, label="x"):
    return -np.sum(np.abs((t - centre) / tightness) ** (1 + squared)) / 2


def reproduced(bench, data, tmp_path):
    (tmp_path / "code.py").write_text(bench.code)
    return runpy.run_path(str(tmp_path / "code.py"), {"data": data})


def same_draws(bench, data, tmp_path):
    bench.wait()
    return np.array_equal(reproduced(bench, data, tmp_path)["post"].draws["A"], bench.result.draws["A"])


def test_it_opens_on_a_fit_reweights_and_refits_by_itself(tbill, tmp_path):
    bench = Workbench(near, ok.AR(), tbill, ranges={"tightness": (0.001, 1)})
    assert list(bench.controls) == ["centre", "tightness", "squared"] and "Exact refit" in bench.reading
    bench.set(tightness=0.05)
    quick = bench.result
    assert quick.pareto_k is not None and same_draws(bench, tbill, tmp_path)
    bench.refit_button.click()
    bench.wait()
    assert "Exact refit" in bench.reading
    agree(quick.draws["A"], bench.result.draws["A"])

    bench.pin_button.click()
    bench.set(centre=0.5, tightness=0.01)
    bench.wait()
    assert "Exact refit" in bench.reading and bench.result.mean("A").item() < 0.6
    assert "Pinned: centre = 0.9, tightness = 0.05" in bench.reading
    assert "pinned" in bench.axes[2].get_legend_handles_labels()[1]
    bench.set(centre=0.505)  # near the refit, which is now the better start
    assert bench.result.trusted and bench.result.pareto_k is not None and same_draws(bench, tbill, tmp_path)
    bench.show_code()
    assert "centre=0.505" in bench.listing.value


def test_the_evidence_against_the_built_in_priors(tbill):
    bench = Workbench(partial(near, centre=0.5, tightness=0.02), ok.AR(), tbill)
    bench.weigh()
    bench.wait()
    assert list(bench.evidence.table.index) == ["orbital", "Minnesota", "yours"]
    assert bench.evidence.table.loc["yours", "probability"] < 1e-6
    assert "<th>yours</th>" in bench.listing.value and html_text(bench.evidence.reading) in bench.listing.value
    bench.set(centre=0.501)
    assert bench.evidence is None and not bench.listing.value
    bench.job.cancel()


def test_shocks_and_terms(tbill, macro):
    bench = Workbench(near, ok.AR(shocks=ok.StudentT(4), seasons=4, exog=macro["unemp"].shift()), tbill)
    bench.wait()
    assert bench.error is None and bench.forecasts["orbital"].index[0] > tbill.index[-1]
    code = bench.trial.code({"centre": 0.9, "tightness": 0.1})
    assert "shocks=ok.StudentT(df=4), seasons=4, exog=frame[['unemp']]" in code


def test_a_fit_is_not_reweighted_beyond_its_support(tbill):
    def below(t, cap=0.8):
        return 0.0 if t.item() < cap else -np.inf

    bench = Workbench(below, ok.AR(), tbill)
    assert not bench.trial.posterior({"cap": 0.85}).posterior.trusted
    bench.set(cap=0.85)
    bench.wait()
    assert bench.result.mean("A").item() > 0.83


def calm(p, centre=0.7, tightness=0.1):
    return -0.5 * ((p.largest_root - centre) / tightness) ** 2


@pytest.mark.parametrize(
    "prior, model, beliefs, moved",
    [
        (ok.Conjugate(stats.gamma(2, scale=0.1)), ok.VAR(2), None, {"decay": 1.1}),
        (ok.priors.sims_zha, ok.VAR(1), None, {"tightness": 0.22}),
        (ok.priors.cointegration_space, ok.ECM(1, 0), None, {"tau": 0.012}),
        (near, ok.AR(), calm, {"calm_centre": 0.72}),
        (calm, ok.HorseshoeVAR(1), None, {"centre": 0.9}),
    ],
    ids=["object", "recipe", "belief", "both", "by reweighting alone"],
)
def test_objects_recipes_and_beliefs(three, tmp_path, prior, model, beliefs, moved):
    data = three["tbilrate"] if isinstance(model, ok.AR) else three
    bench = Workbench(prior, model, data, beliefs=beliefs)
    bench.set(**moved)
    assert bench.result.pareto_k is not None and bench.result.trusted and same_draws(bench, data, tmp_path)


@pytest.mark.parametrize(
    "prior", [ok.Minnesota(0.3, 1.0, invariant=True), ok.Conjugate(stats.uniform(0.1, 0.3)), "orbital"], ids=repr
)
def test_the_prior_that_is_drawn_is_the_prior(tbill, prior):
    post = ok.AR(2, prior).sample(tbill, 200)
    dynamics = post.model.prior_dynamics(post)
    if prior == "orbital":
        assert dynamics is None and ok.AR(2, lambda t: -(t[0] ** 2).sum()).prior_dynamics(post) is None
        return
    variance = 0.09 if isinstance(prior, ok.Minnesota) else 0.07  # Sigma is near psi, and E(tightness^2) = 0.07.
    agree((dynamics.A[None, :, :, 0, 0] - [1, 0]) ** 2, variance * np.array([1, 0.25]))


@pytest.mark.parametrize(
    "model, centre, tightness",
    [(ok.VAR(2), 0.0, 3.0), (ok.SVAR(1), 0.0, 3.0), (ok.StableVARMA(), 1.5, 0.3), (ok.HorseshoeVAR(1), 3.0, 2.0)],
    ids=repr,
)
def test_one_interface_for_every_model(three, tmp_path, model, centre, tightness):
    data = three.diff().dropna()
    bench = Workbench(partial(near, centre=centre, tightness=tightness), model, data)
    assert bench.axes[1].lines and bench.result.trusted
    assert np.array_equal(reproduced(bench, data, tmp_path)["post"].draws["A"], bench.result.draws["A"])


def test_the_odds(tbill, tmp_path):
    bench = Workbench(near, partial(ok.unit_root_odds, lags=2), tbill)
    assert (
        bench.result.odds
        == ok.unit_root_odds(tbill, 2, prior=near).odds
        == reproduced(bench, tbill, tmp_path)["odds"].odds
    )
    usual, own = ok.unit_root_odds(tbill, 2), bench.result
    expected = [0.2, own.orbital.probability, usual.orbital.probability, own.probability, usual.probability]
    assert [bar.get_height() for bar in bench.axes[3].patches] == pytest.approx(expected)
    assert bench.reading.index(f"{own.orbital.probability:.3f}") < bench.reading.index(f"{own.probability:.3f}")


def test_only_proper_priors_are_simulated(three):
    subject = subject_of(ok.VAR(1), three)
    assert subject.looks_proper(near) and subject.looks_proper(lambda t: -np.log1p(t**2).sum())
    assert not subject.looks_proper(lambda t: 0.0) and not subject.looks_proper(lambda t: -(t[0, 0, 0] ** 2))
    assert subject_of(ok.HorseshoeVAR(), three).simulate(lambda nu: -np.log(nu)) is None


def raises(t):
    return 1 / 0


def undefined(t):
    return np.nan


def unsummed(t):
    return -(t**2)


def no_default(t, size):
    return 0.0


@pytest.mark.parametrize(
    "prior, fault", [(raises, "ZeroDivision"), (undefined, "NaN"), (unsummed, "shape"), (no_default, "default")]
)
def test_a_faulty_function_is_named(three, prior, fault):
    with pytest.raises(ValueError, match=f"'{prior.__name__}'.*{fault}"):
        Workbench(prior, ok.VAR(1), three)
