"""Each move of the slice sampler, on its own: applied to exact posterior draws, it must keep their distribution.

Within a sweep, the other moves would hide a small fault. The exact draws come from the prior, weighted on few rows.
"""

import dataclasses

import numpy as np
import pandas as pd
import pytest
import test_exact_autoregressions as var
import test_exact_error_correction as ecm
from exact import chain, same_distribution
from scipy import special, stats

import orbkit as ok
from orbkit.mcmc.slicing import Point, tuning
from orbkit.var import gibbs

STARTS = 2500
SCALE, TIGHTNESS = stats.uniform(0.08, 0.22), stats.uniform(0.1, 0.3)
PROPER = {"lags": 1, "anchor": var.ANCHOR, "mean_prior": (0.5, 0.6), "sigma_prior": (var.DF, 1.0)}


def laplace(t, scale=SCALE):
    return -np.abs(t - 0.3).sum(axis=(-3, -2, -1)) / scale - 4 * np.log(scale)


def view(p):
    """It reads every block, and works on one draw or on all."""
    correlation = p.Sigma[..., 0, 1] / np.sqrt(p.Sigma[..., 0, 0] * p.Sigma[..., 1, 1])
    effect = p.A[..., 0, 0, 1] * p.impact[..., 1, 1]
    return -((correlation / 0.5) ** 2 + ((p.mean[..., 0] - 0.8) / 0.4) ** 2) / 2 - np.abs(effect) / 0.2


def relation(p):
    return -((p.Pi[..., 0, 0] + p.Pi[..., 0, 1]) ** 2) / 0.08 - 2 * p.beta[..., 0, 0] ** 2 - p.Sigma[..., 0, 1] ** 2


def at_all(belief, draws):
    return belief(ok.Draw(({"impact": np.linalg.cholesky(draws["Sigma"])} | draws).__getitem__))


def under_a_function(kind, rng, beliefs=view, **options):
    """Reach the estimated scale from the wider fixed one that the compiled sampler is tested on."""
    settings = PROPER | options
    draws, logs = var.weighted_prior(kind(prior=var.laplace, **settings), rng)
    draws["scale"], t = SCALE.rvs(len(logs), rng), var.quantities(draws)["t"]
    logs += laplace(t, draws["scale"]) - laplace(t, 0.3)
    return (
        kind(prior=laplace, beliefs=beliefs, **settings),
        var.DATA,
        draws,
        logs + (at_all(view, draws) if beliefs else 0),
    )


def under_minnesota_and_signs(rng):
    model = ok.SVAR(prior=var.CLASSIC, signs=[[1], [-1]], **PROPER)
    (draws, logs), (mean, sd) = var.weighted_prior(model, rng), var.CLASSIC.moments(var.DATA, 1, 1)
    draws["tightness"] = TIGHTNESS.rvs(len(logs), rng)
    share, squares = draws["tightness"] / 0.4, (((draws["A"] - mean) / sd) ** 2).sum(axis=(1, 2, 3))
    logs += squares / 2 * (1 - share**-2) - 4 * np.log(share) + at_all(view, draws)
    prior = dataclasses.replace(var.CLASSIC, tightness=TIGHTNESS)
    return model.with_prior(prior).with_beliefs(view), var.DATA, draws, logs


def under_a_conjugate_prior(rng):
    """Its exact draws have tests of their own."""
    model = ok.VAR(1, ok.Conjugate(stats.gamma(2, scale=0.2), persistence=0.5, initial_observation=stats.gamma(2)))
    draws = chain(model, var.DATA, 200_000)
    return model.with_beliefs(view), var.DATA, draws, at_all(view, draws)


def under_error_correction(form, rng):
    data, draws, logs = ecm.weighted_prior(form, 2, 1, 1, "orbital", rng)
    proper = {"anchor": ecm.ANCHOR, "coefficient_sd": ecm.SD, "sigma_prior": (ecm.DF, 1.0)}
    return ok.ECM(1, 1, form, beliefs=relation, **proper), data, draws, logs + at_all(relation, draws)


CASES = {
    "function": lambda rng: under_a_function(
        ok.VAR, rng, trend="ct", mean_prior=([[0.5] * 2, [0.1] * 2], [[0.6] * 2, [0.2] * 2])
    ),
    "invariants alone": lambda rng: under_a_function(ok.VAR, rng, None),
    "structural function": lambda rng: under_a_function(ok.SVAR, rng, None),
    "minnesota and signs": under_minnesota_and_signs,
    "conjugate": under_a_conjugate_prior,
    "form 56": lambda rng: under_error_correction(56, rng),
    "form 58": lambda rng: under_error_correction(58, rng),
}


def positions(step, draws):
    """Put draws into the sampler's terms."""
    T = np.linalg.inv(np.linalg.cholesky(draws["Sigma"])) * np.tri(2)
    if "Pi" in draws:
        parts = {
            "coefficients": np.concatenate([draws["intercept"].reshape(-1, 2, 1), draws["A"][:, 0], draws["Pi"]], 2)
        }
    else:
        location = np.stack([draws["mean"] - step.blocks.origin, *([draws["slope"]] if "slope" in draws else [])], 1)
        Q = np.linalg.inv(T @ draws["impact"]) if "impact" in draws else 0 * T + np.eye(2)
        parts = {"B": draws["A"][:, 0], "location": location, "Q": Q}
    scores = [
        special.ndtri(hyperprior.setting.cdf(draws[name])) for name, hyperprior in step.target.hyperpriors.items()
    ]
    for n in range(len(T)):
        point = Point(step.blocks.start.rules, {name: values[n] for name, values in (parts | {"T": T}).items()})
        yield step.target.at(point, np.array([each[n] for each in scores]))


def statistics(step, found):
    rows = [[*step.blocks.monitored(each.point), *each.scores, each.total, *_sizes(each.point)] for each in found]
    return np.array(rows)


def _sizes(point):
    variances = np.linalg.eigvalsh(point["Sigma"])
    return variances.prod(), variances[1] / variances[0], np.linalg.det(np.eye(2) - point["A"].sum(axis=0)) ** 2


@pytest.mark.parametrize("case", CASES)
def test_each_move_alone(case, rng, monkeypatch):
    monkeypatch.setattr(gibbs, "is_persistent", lambda *_: True)
    monkeypatch.setattr(tuning, "EFFICIENT", 9)  # Every block gets its approximations and tables.
    model, data, draws, logs = CASES[case](rng)
    weights = special.softmax(logs)
    assert 1 / (weights @ weights) > STARTS
    kept = np.searchsorted(weights.cumsum(), (np.arange(STARTS) + 0.5) / STARTS)
    step = model.sampler(pd.DataFrame(data).rename(columns=str)).steps[0]
    step.prepare(np.asarray(data))

    starts = list(positions(step, {name: values[kept] for name, values in draws.items()}))
    before = statistics(step, starts)
    cuts = np.quantile(before, [0.2, 0.5, 0.8], axis=0)[:, None] + 1e-9
    kinds = {(type(move).__name__, *move.updates): move for move in step.tuning.moves}
    for kind, move in kinds.items():  # The last of each kind has the most approximations.
        with np.errstate(all="ignore"):
            ends = [move.advanced(start, 2, rng) for start in starts]
        again = positions(step, step.named(ends[:40]))
        assert [each.total for each in again] == pytest.approx([each.total for each in ends[:40]], abs=1e-3), kind
        changes = 1.0 * (statistics(step, ends) < cuts) - (before < cuts)
        z = changes.sum(axis=1) / np.sqrt(np.abs(changes).sum(axis=1).clip(1))
        assert np.abs(changes).mean(axis=1).max() > 0.03, f"{kind} hardly moves, so it is too noisy to judge"
        assert np.abs(z).max() < 4.5, f"{kind} changes the distribution"


def test_a_whole_fit(rng):
    model, data, draws, logs = under_a_function(ok.VAR, rng)
    same_distribution(chain(model, data, 10_000), draws, logs, var.quantities, precision=0.02)
