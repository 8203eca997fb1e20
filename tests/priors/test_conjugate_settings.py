"""The conjugate prior's scales, degrees of freedom, count of dummy rows, and factor on other series' lags."""

import functools
import json
import zipfile

import numpy as np
import pytest
from helpers import agree
from scipy import linalg, special, stats

import orbkit as ok
from orbkit.data.design import lagged

PSI = [0.6538881, 0.3181222, 0.6753709]


def test_the_defaults_can_be_given(levels):
    for prior in (ok.Conjugate(scales=PSI, df=5), ok.Conjugate(cross=1.0)):
        assert ok.VAR(4, prior).log_evidence(levels) == pytest.approx(-717.032873, abs=1e-5)


def theory(m):
    """Return the second moments of [y(t-1), y(t)] in a stationary VAR(1), which plays the part of a DSGE model."""
    A, Sigma = np.diag([0.2, 0.6, 0.9]) + 0.05 * np.tri(m, k=-1), np.diag([10.0, 5.0, 0.8])
    variance = linalg.solve_discrete_lyapunov(A, Sigma)
    return np.block([[variance, variance @ A.T], [A @ variance, variance]])


def dsge_rows(data, lags, weight=stats.uniform(0.05, 2)):
    count, m = weight * (len(data) - lags), data.shape[1]
    rows = np.sqrt(count) * np.linalg.cholesky(theory(m)).T
    return rows[:, m:], rows[:, :m], count


def dsge_log_evidence(values, weight):
    """The closed form of Del Negro and Schorfheide (2004), with k = m regressors."""
    rows, m = np.hstack([values[:-1], values[1:]]), values.shape[1]

    def log_mass(moments, count):
        log_det_x, log_det = np.linalg.slogdet(moments[:m, :m])[1], np.linalg.slogdet(moments)[1]
        return special.multigammaln((count - m) / 2, m) - m / 2 * log_det_x - (count - m) / 2 * (log_det - log_det_x)

    count = weight * len(rows)
    prior = count * theory(m)
    return log_mass(prior + rows.T @ rows, count + len(rows)) - log_mass(prior, count) - rows.size / 4 * np.log(np.pi)


def test_a_dsge_var_against_its_closed_form(rates):
    data = rates - rates.mean()

    def model(dummies):
        return ok.VAR(1, ok.Conjugate(1e3, dummies=dummies, scales=1e-9, df=-3), trend="n")

    fixed = model(functools.partial(dsge_rows, weight=0.33))
    assert fixed.log_evidence(data) == pytest.approx(dsge_log_evidence(data.to_numpy(), 0.33), abs=1e-5)
    rows = np.hstack([data.to_numpy()[:-1], data.to_numpy()[1:]])
    moments = rows.T @ rows + 0.33 * len(rows) * theory(3)
    B = np.linalg.solve(moments[:3, :3], moments[:3, 3:])
    post = fixed.fit(data)
    agree(post.draws["A"][:, :, 0], B.T)
    agree(post.draws["Sigma"], (moments[3:, 3:] - moments[3:, :3] @ B) / (1.33 * len(rows) - 3 - 4))

    weights = np.linspace(0.05, 2.05, 801)
    logs = np.array([dsge_log_evidence(data.to_numpy(), weight) for weight in weights])
    post = model(dsge_rows).fit(data, 1000)
    agree(post.draws["weight"], special.softmax(logs) @ weights)
    assert post.log_evidence == pytest.approx(special.logsumexp(logs) - np.log(800), abs=0.02)
    moved = fixed.fit(data, 4000).reweight(model(functools.partial(dsge_rows, weight=0.4)).prior)
    agree(moved.draws["Sigma"], model(functools.partial(dsge_rows, weight=0.4)).fit(data).draws["Sigma"])


def test_the_asymmetric_prior_is_a_regression_for_each_equation(rates):
    """Given its variance, each equation of Chan's recursive form is normal, so its outcomes are jointly Student-t."""
    values, psi, own, cross = rates.to_numpy()[:60], np.array([9.0, 4.0, 0.6]), 0.3, 0.4
    lags, total = np.repeat([1, 2], 3), 0.0
    for i in range(3):
        X = np.column_stack([lagged(values, 2), values[2:, :i]])
        of_lags = (own * np.where(np.arange(6) % 3 == i, 1, cross) / lags) ** 2 / np.tile(psi, 2)
        shape, df = np.eye(len(X)) + X * np.append(of_lags, 1 / psi[:i]) @ X.T, 3 + i
        total += stats.multivariate_t(shape=psi[i] / df * shape, df=df).logpdf(values[2:, i])
    prior = ok.Conjugate(own, persistence=0, scales=psi, cross=cross)
    assert ok.VAR(2, prior, trend="n").log_evidence(rates[:60]) == pytest.approx(total, abs=1e-7)


def test_the_asymmetric_prior_by_reweighting(rates):
    looser, tighter = (ok.VAR(1, ok.Conjugate(persistence=0.5, cross=cross)) for cross in (None, 0.6))
    agree(looser.fit(rates, 4000).reweight(tighter.prior).draws["A"], tighter.fit(rates).draws["A"])


def test_a_hyperprior_for_the_scales_against_quadrature(tbill, rates):
    hyperprior = stats.lognorm(1.5)
    values = hyperprior.ppf((np.arange(300) + 0.5) / 300)
    logs = [ok.AR(1, ok.Conjugate(scales=value)).log_evidence(tbill.to_frame()) for value in values]
    post = ok.AR(1, ok.Conjugate(scales=hyperprior)).fit(tbill)
    agree(np.log(post.draws["scales"][..., 0]), special.softmax(logs) @ np.log(values))
    assert post.log_evidence == pytest.approx(special.logsumexp(logs) - np.log(300), abs=0.02)
    post = ok.VAR(1, ok.Conjugate(scales=hyperprior), shocks="t").sample(rates, 300, 50)
    assert post.draws["scales"].shape == (2, 300, 3) and np.ptp(post.median("scales")) > 0.3  # Each series has its own.


@pytest.mark.parametrize(
    "prior, version", [(ok.Conjugate(), 1), (ok.Conjugate(scales=stats.lognorm(1), df=6, cross=0.5), 3)]
)
def test_only_the_newer_settings_need_a_newer_file(rates, tmp_path, prior, version):
    post = ok.VAR(1, prior).sample(rates, 20, 5)
    post.save(path := tmp_path / "post.orbkit")
    assert json.loads(zipfile.ZipFile(path).read("header.json"))["version"] == version
    assert repr(ok.load(path).model) == repr(post.model)


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"scales": [1, 2]}, "scales has 2 entries, and the data have 3"),
        ({"scales": [1, 0, 2]}, "Each scales must be"),
        ({"df": 2}, "add up to more than 2"),
        ({"df": stats.uniform(3, 9)}, "df must be a finite number"),
        ({"cross": 0}, "cross must be"),
        ({"dummies": lambda data, lags: (np.ones((1, 3)), np.ones((1, 4)), -1)}, "the count must be"),
    ],
)
def test_bad_settings(rates, settings, message):
    with pytest.raises(ok.InputError, match=message):
        ok.VAR(1, ok.Conjugate(**settings)).fit(rates)
