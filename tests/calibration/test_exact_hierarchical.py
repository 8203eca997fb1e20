"""Hierarchical priors, scale mixtures, the asymmetric prior and scales by date. ``exact.py`` describes the method."""

import numpy as np
import pandas as pd
import pytest
from exact import chain, inverse_wishart_roots, normal_rows, rotations, same_distribution
from hierarchies import StudentWithScale
from scipy import stats

import orbkit as ok
from orbkit.numerics import mixtures
from orbkit.posterior.dynamics import largest_root
from orbkit.priors.minnesota import residual_variances
from orbkit.priors.mixture import Scores

M, DF, COUNT = 2, 5, 600_000
DATA = np.array([[0.9, -0.3], [0.2, 0.4], [1.1, 0.9], [0.5, 1.5], [1.4, 1.0], [0.8, 0.1]]) * [1, 1.5]
PROPER = {"mean_prior": (0.6, 0.6), "sigma_prior": (DF, 1.0)}
GAMMA, OVERALL = stats.gamma(0.4, scale=0.6), stats.lognorm(0.8)
TWO_VALUES = stats.rv_discrete(values=([0.01, 0.4], [0.6, 0.4]))


def belief(p):
    return -0.5 * ((p.A[0, 0, 1] + p.A[0, 1, 1] - 0.6) / 0.3) ** 2


def log_belief(draws):
    return -0.5 * ((draws["A"][:, 0, 0, 1] + draws["A"][:, 0, 1, 1] - 0.6) / 0.3) ** 2


def latent_and_standardised(prior, rng):
    size = (COUNT, 1, M, M)
    if isinstance(prior, StudentWithScale):
        latent = {"local": 2 / rng.gamma(2, size=size), "overall": 0.3 / rng.gamma(3, size=COUNT)}
        return latent, rng.normal(prior.centre, np.sqrt(latent["local"] * latent["overall"][:, None, None, None]))
    if prior.variance is TWO_VALUES:
        latent = {"variance": np.where(rng.random(size) < 0.6, 0.01, 0.4)}
    else:
        latent = {"variance": prior.variance.rvs(size, random_state=rng)}
    variance = latent["variance"]
    if prior.overall is OVERALL:
        latent["overall"] = OVERALL.rvs(COUNT, random_state=rng)
        variance = variance * latent["overall"][:, None, None, None]
    noise = rng.laplace(0, np.sqrt(variance / 2)) if prior.laplace else rng.normal(0, np.sqrt(variance))
    return latent, prior.persistence * np.eye(M) + noise


def log_likelihood(A, mean, impact, scales=1.0):
    around = DATA - mean[:, None]
    errors = (around[:, 1:] - around[:, :-1] @ A[:, 0].mT) / np.sqrt(scales)[..., None]
    return normal_rows(errors, impact) - M / 2 * (np.log(scales) + np.zeros(errors.shape[:2])).sum(axis=1)


CASES = {
    "own-update": {"prior": StudentWithScale(centre=0.2)},
    "own-update-belief": {"prior": StudentWithScale(centre=0.2), "beliefs": belief},
    "mixture": {"prior": ok.ScaleMixture(GAMMA)},
    "mixture-overall-laplace": {"prior": ok.ScaleMixture(GAMMA, OVERALL, persistence=0.3, laplace=True)},
    "mixture-discrete-signs": {"prior": ok.ScaleMixture(TWO_VALUES), "signs": [[1], [-1]]},
    "mixture-belief-stationary": {"prior": ok.ScaleMixture(GAMMA, OVERALL, 0.3), "beliefs": belief, "stationary": True},
}


@pytest.mark.parametrize("case", CASES)
def test_hierarchical_priors(case, rng):
    options = CASES[case]
    model = (ok.SVAR if "signs" in options else ok.VAR)(1, **PROPER, **options)
    latent, standardised = latent_and_standardised(model.prior, rng)
    scales = np.sqrt(residual_variances(DATA, 1, 1))
    impact, mean = inverse_wishart_roots(DF, COUNT, M, rng), rng.normal(0.6, 0.6, (COUNT, M))
    prior = {"A": standardised * scales[:, None] / scales, "mean": mean, "Sigma": impact @ impact.mT} | latent
    logs = log_likelihood(prior["A"], mean, impact)
    if "signs" in options:
        prior["impact"] = impact @ rotations(COUNT, M, rng)
        logs[(prior["impact"][:, 0, 0] < 0) | (prior["impact"][:, 1, 0] > 0)] = -np.inf
    if model.beliefs:
        logs += log_belief(prior)
    if model.stationary:
        logs[largest_root(prior["A"]) >= 1] = -np.inf
    found = chain(model, DATA, 8000 if model.beliefs else 16_000)
    same_distribution(found, prior, logs, lambda draws: {name: draws[name] for name in prior}, precision=0.025)


@pytest.mark.parametrize("swaps", [0.0, 1.0])
def test_the_collapsed_update_alone_on_collinear_regressors(rng, swaps):
    """Start from exact draws of the variances, the coefficients and the data. Their distribution must stay."""
    prior, count = ok.ScaleMixture(stats.gamma(0.4, scale=2), 0.7, laplace=True), 20_000
    gram = 6 * np.array([[1, 0.9, 0.5], [0.9, 1, 0.6], [0.5, 0.6, 1]]) * np.outer([1, 2, 0.5], [1, 2, 0.5])
    root, changes = np.linalg.cholesky(gram), []
    for _ in range(count):
        scores = Scores(prior, rng.standard_normal((3, 2)), 0.0)
        b = rng.normal(0, np.sqrt(mixtures.local_variances(scores.tables, scores.local, 0.7)))
        shift = gram @ b + root @ rng.standard_normal(3)

        def statistics(scores=scores, b=b, shift=shift):
            variances, gradient = mixtures.local_variances(scores.tables, scores.local, 0.7), shift - gram @ b
            fit = np.linalg.solve(root, gradient) ** 2
            return np.concatenate([scores.local.ravel(), scores.local.ravel() ** 2, b**2 / variances, fit])

        before = statistics()
        order = rng.permutation(3)
        mixtures.draw_local(scores.tables, scores.local, 0.7, gram, shift - gram @ b, b, order, np.full(3, swaps), rng)
        changes.append(statistics() - before)
    changes = np.array(changes)
    assert (changes != 0).mean() > 0.3
    assert np.abs(changes.mean(axis=0) / changes.std(axis=0) * count**0.5).max() < 4.5


def fake_rows(data, lags, weight=stats.uniform(1, 5)):
    return np.sqrt(weight) * np.array([[0.3, 0.1]]), np.sqrt(weight) * np.array([[0.0, 0.6, 0.4]]), weight / 2


def conjugate_prior(rng, cross, with_rows):
    """Draw each recursive equation from its normal-inverse-gamma prior, and weight by the dummy row's likelihood."""
    psi, tightness, df = np.array([0.5, 0.9]), 0.5, 5
    cross = cross.rvs(COUNT, random_state=rng) if cross else np.ones(COUNT)
    weight = rng.uniform(1, 6, COUNT) if with_rows else np.zeros(COUNT)
    W, WA = np.zeros((2, COUNT, M, M))
    for i in range(M):
        # The regressors of equation i are the lags, less the prior's centre, and the series before it.
        precision = np.zeros((COUNT, M + i + 1, M + i + 1))
        lags = psi / (tightness * np.where(np.arange(M) == i, 1, cross[:, None])) ** 2
        precision[:, range(M + i + 1), range(M + i + 1)] = np.hstack([lags, np.tile(psi[: i + 1], (COUNT, 1))])
        row = np.array([0.6, 0.4, 0.3 - 0.5 * 0.6, 0.1 - 0.5 * 0.4])[: M + i + 1]
        precision += weight[:, None, None] * np.outer(row, row)
        inverse = np.linalg.inv(precision[:, :-1, :-1])
        centre = (inverse @ precision[:, :-1, -1:])[..., 0]
        squares = precision[:, -1, -1] - (centre * precision[:, :-1, -1]).sum(axis=1)
        sd = np.sqrt(squares / rng.chisquare(df + weight / 2 - M + 1 + i))
        drawn = centre + sd[:, None] * (np.linalg.cholesky(inverse) @ rng.normal(size=(COUNT, M + i, 1)))[..., 0]
        W[:, i, :i], W[:, i, i], WA[:, i] = -drawn[:, M:] / sd[:, None], 1 / sd, drawn[:, :M] / sd[:, None]
    impact = np.linalg.inv(W)
    draws = {"A": (impact @ WA + 0.5 * np.eye(M))[:, None], "Sigma": impact @ impact.mT}
    return draws, impact, {"cross": cross, "weight": weight}


@pytest.mark.parametrize("with_belief", [False, True])
@pytest.mark.parametrize("asymmetric, with_rows", [(True, False), (False, True)])
def test_conjugate_priors_with_a_cross_factor_or_a_count(rng, asymmetric, with_rows, with_belief):
    cross = stats.uniform(0.2, 1.2) if asymmetric else None
    setting = ok.Conjugate(
        0.5, persistence=0.5, scales=[0.5, 0.9], df=5, cross=cross, dummies=fake_rows if with_rows else None
    )
    model = ok.VAR(1, setting, "n", beliefs=belief if with_belief else None)
    prior, impact, hyperparameters = conjugate_prior(rng, cross, with_rows)
    prior |= {name: hyperparameters[name] for name in setting.learnt()}
    logs = log_likelihood(prior["A"], np.zeros((COUNT, M)), impact)
    if not with_belief:
        evidence = np.log(np.exp(logs).mean()) - DATA[1:].size / 2 * np.log(2 * np.pi)
        assert model.log_evidence(pd.DataFrame(DATA).rename(columns=str)) == pytest.approx(evidence, abs=0.03)
    found = chain(model, DATA, 6000 if with_belief else 16_000)
    logs = logs + with_belief * log_belief(prior)
    same_distribution(found, prior, logs, lambda draws: {name: draws[name] for name in prior}, precision=0.025)


def late_and_large(dates, size=stats.lognorm(0.7), decay=stats.uniform(0, 1)):
    since = np.asarray(dates) - 2
    return np.where(since < 0, 1.0, 1 + (size - 1) * decay ** np.maximum(since, 0))


@pytest.mark.parametrize("other", ["normal", ok.StudentT(4)], ids=str)
def test_scales_by_date(rng, other):
    minnesota = ok.Minnesota(0.4, 0.6, persistence=0.4)
    model = ok.VAR(1, minnesota, **PROPER, shocks=[late_and_large, other])
    size, decay = stats.lognorm(0.7).rvs(COUNT, random_state=rng), rng.random(COUNT)
    scales = late_and_large(np.arange(1, len(DATA)), size[:, None], decay[:, None]) ** 2
    if other != "normal":
        scales = scales * 4 / rng.chisquare(4, scales.shape)
    impact, mean = inverse_wishart_roots(DF, COUNT, M, rng), rng.normal(0.6, 0.6, (COUNT, M))
    A = rng.normal(*minnesota.moments(DATA, 1, 1), (COUNT, 1, M, M))
    prior = {"A": A, "mean": mean, "Sigma": impact @ impact.mT, "size": size, "decay": decay}
    logs = log_likelihood(A, mean, impact, scales)
    found = chain(model, DATA, 14_000)
    same_distribution(found, prior, logs, lambda draws: {name: draws[name] for name in prior}, precision=0.025)
