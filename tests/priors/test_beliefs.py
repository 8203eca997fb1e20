from functools import partial

import numpy as np
import pytest
from helpers import agree

import orbkit as ok
from orbkit.posterior.beliefs import each_draw
from orbkit.posterior.diagnostics import convergence, effective_draws


def correlation(p):
    return p.Sigma[1, 2] / np.sqrt(p.Sigma[1, 1] * p.Sigma[2, 2])


def values(quantity, post):
    found = [quantity(draw) for draw in each_draw(post.model.quantities(post.pooled))]
    return np.reshape(found, (*post.draws["A"].shape[:2], -1))


@pytest.mark.parametrize(
    "quantity, centre, sd, mean, spread",
    [
        (lambda p: p.largest_root, 0.85, 0.02, 0.8696, 0.0178),
        (lambda p: p.irf(8)[8, 1, 2], -0.1, 0.05, -0.0772, 0.047),
        (correlation, 0, 0.1, 0.238, 0.059),
    ],
    ids=["root", "response", "correlation"],
)
def test_the_reference_values(rates, quantity, centre, sd, mean, spread):
    def belief(p):
        return -0.5 * ((quantity(p) - centre) / sd) ** 2

    model = ok.VAR(4, "flat")
    for post in (
        model.with_beliefs(belief).sample(rates, 1000, 100),
        model.sample(rates, 5000).reweight(beliefs=belief),
    ):
        found = values(quantity, post)
        assert abs(found.mean() - mean) < 4 * convergence(found)["mcse"].item() + 0.0005
        assert found.std() == pytest.approx(spread, rel=0.12)


@pytest.mark.parametrize("model", [ok.SVAR(2), ok.ECM(1, 1), ok.StableVARMA(1, 1), ok.HorseshoeVAR(2)], ids=repr)
def test_a_draw_agrees_with_the_posterior_and_any_model_reweights(three, model, tmp_path):
    post = model.sample(three if isinstance(model, ok.ECM) else three.diff().dropna(), 300, 100)
    draw, responses = next(each_draw(model.quantities(post.pooled))), post.dynamics[:1].responses(3000)[0]
    assert np.allclose(draw.irf(5), responses[:6]) and draw.largest_root == pytest.approx(post.largest_root()[0])
    assert np.allclose(draw.long_run, responses[-1] if isinstance(model, ok.ECM) else responses.sum(axis=0))

    cut = np.median(post.dynamics.A[:, 0, 0, 0])

    def above(p):
        return 0.0 if p.A[0, 0, 0] > cut else -np.inf

    post.reweight(beliefs=above).save(tmp_path / "file")
    loaded = ok.load(tmp_path / "file")
    assert loaded.dynamics.A[:, 0, 0, 0].min() > cut and loaded.weight_ess == pytest.approx(300, abs=3)
    assert "above" in loaded.reading


def test_a_belief_cannot_change_the_draw_and_computes_only_what_it_reads(three):
    def meddles(p):
        p.A[:] = 0
        assert "largest_root" not in vars(p) and "Sigma" not in vars(p)
        return 0.0

    agree(ok.VAR(1, "flat", beliefs=meddles).sample(three, 500).draws["A"], ok.VAR(1, "flat").sample(three).draws["A"])


@pytest.mark.parametrize(
    "model, allowed",
    [
        (ok.AR(), lambda p: p.A.item() < 0),
        (ok.AR(2, "flat"), lambda p: p.mean.item() < 0),
        (ok.VAR(2, "minnesota"), lambda p: p.largest_root < 0.5),
        (ok.VAR(1, "glp"), lambda p: correlation(p) < -0.2),
        (ok.SVAR(1, signs={"up": {"infl": "+"}}), lambda p: p.impact[1, 0] > 0 > p.irf(4)[4, 2, 0]),
        (ok.ECM(), lambda p: abs(p.beta[0, 0]) > 0.95),
    ],
    ids=["coefficient", "mean", "root", "correlation", "signs", "space"],
)
def test_a_hard_constraint_that_the_start_violates(three, model, allowed):
    data = three["tbilrate"] if isinstance(model, ok.AR) else three
    post = model.with_beliefs(lambda p: 0.0 if allowed(p) else -np.inf).sample(data, 50, 0)
    assert values(allowed, post).all() and (post.draws["A"].std(axis=1) > 0).all()


@pytest.mark.parametrize("rank, trend", [(0, "n"), (3, "ct")])
def test_an_ecm_without_a_choice_of_space(three, rank, trend):
    model = ok.ECM(rank, 0, trend=trend)
    agree(model.with_beliefs(lambda p: 0.0).sample(three, 600).draws["Sigma"], model.sample(three).draws["Sigma"])


def never(p):
    return -np.inf


def low(p):
    return np.log(1.0 * (p.A.item() < 0.5))


def high(p):
    return np.log(1.0 * (p.A.item() > 0.6))


def misspelt(p):
    return p.sigma


def late(p):
    return 1 / 0 if p.A.item() > 1.0 else 0.0


@pytest.mark.parametrize(
    "beliefs, message",
    [
        ([low, never], "No support.*the belief 'never' is zero"),
        ([low, high], "'low' and the belief 'high' may contradict"),
        (misspelt, "belief 'misspelt'.*has no 'sigma'"),
        (late, "belief 'late'.*ZeroDivisionError"),
        (lambda p: p.irf(1), "shape"),
        (0.5, "must be a function"),
    ],
)
def test_a_faulty_belief_is_named(tbill, beliefs, message):
    with pytest.raises(ok.InputError, match=message):
        ok.AR(beliefs=beliefs).fit(tbill)


def test_a_belief_given_as_a_prior_is_pointed_to_its_place(tbill):
    with pytest.raises(ok.InputError, match="pass it as beliefs="):
        ok.AR(prior=ok.priors.largest_root).fit(tbill)


def test_reweighting_replaces_beliefs_also_from_a_file_and_sees_a_moved_wall(tbill, tmp_path):
    near = partial(ok.priors.largest_root, centre=0.95, sd=0.03)
    post, other = ok.AR(beliefs=near).fit(tbill), partial(near, centre=0.96)
    post.save(tmp_path / "file")
    moved = ok.load(tmp_path / "file").reweight(beliefs=other)
    agree(moved.draws["A"], ok.AR().fit(tbill).reweight(beliefs=other).draws["A"])
    assert moved.trusted and post.reweight(beliefs=[], warn=False).model.beliefs is None
    assert post.reweight(lambda t: 0.0).model.beliefs is near

    def below(p, cap=0.96):
        return 0.0 if p.A.item() < cap else -np.inf

    with pytest.warns(ok.ReliabilityWarning, match="left no draws"):
        ok.AR(beliefs=below).fit(tbill, 500).reweight(beliefs=partial(below, cap=1.0))


def test_the_draws_do_not_depend_on_the_threads_or_the_pieces(tbill, monkeypatch):
    model = ok.AR(2, ok.priors.lasso, beliefs=partial(ok.priors.steady_state, centre=5))
    first = model.sample(tbill, 60, 20, seed=3)
    monkeypatch.setattr("orbkit.mcmc.driver.cores", lambda: 1)
    monkeypatch.setattr("orbkit.mcmc.driver.PIECE_SECONDS", 1e-4)
    assert np.array_equal(first.stacked(), model.sample(tbill, 60, 20, seed=3).stacked())


@pytest.mark.parametrize(
    "prior",
    [
        lambda t: -0.5 * (((t.sum(axis=0) - np.eye(3)) / 0.03) ** 2).sum(),
        lambda t: np.log(np.log1p(0.005 / (t**2 + 1e-14))).sum(),
        lambda t: 0.0 if np.abs(t[1:]).max() < 0.1 else -np.inf,
    ],
    ids=["tied", "spiked", "bounded"],
)
def test_priors_that_are_far_from_independent_normals_mix(rates, prior):
    assert effective_draws(ok.VAR(4, prior).sample(rates, 500, 50).draws["A"]).min() > 150


def test_signs_keep_their_acceptance_rate_under_the_general_sampler(three):
    signs = {"policy": {"tbilrate": "+", "infl": "-"}}
    general = ok.SVAR(1, lambda t: -0.5 * ((np.trace(t[0]) - 2.4) / 0.01) ** 2, signs=signs)
    compiled = general.with_prior(lambda t: 0.0).sample(three, 1000).acceptance_rate
    post = general.sample(three, 500, 50)
    assert post.acceptance_rate == pytest.approx(compiled, rel=0.2) and (post.draws["impact"][..., 1, 0] < 0).all()


@pytest.mark.filterwarnings("error::orbkit.errors.ReliabilityWarning")
def test_the_invariant_minnesota_prior_on_seven_series_in_levels(macro):
    data = 100 * np.log(macro[["realgdp", "realcons", "realinv", "cpi", "m1"]])
    post = ok.VAR(4, "minnesota_invariant").fit(data.join(macro[["unemp", "tbilrate"]]))
    assert effective_draws(post.draws["Sigma"]).min() > 250
