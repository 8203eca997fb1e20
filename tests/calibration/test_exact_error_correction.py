import numpy as np
import pandas as pd
import pytest
from exact import chain, normal_rows, rotations, same_distribution

import orbkit as ok
from orbkit.ecm import kernels

DF, SD, ANCHOR, COUNT = 6, 0.3, 0.3, 1_500_000
DATA = np.array(
    [
        [0.2, 0.3, 0.7, 0.3, -0.4, -0.6, -0.5, -0.1, 0.2],
        [0.5, 0.3, 0.6, 0.4, 0.3, 0.2, 0.5, 0.3, 0.3],
        [-0.1, 0.0, -0.2, -0.2, -0.6, -0.7, -0.7, -0.6, -0.8],
    ]
).T


def test_the_move_that_holds_growth_and_level(rng):
    """It draws alpha from its likelihood in the prior's own coordinates, so only alpha's prior may judge it.

    The other moves of a sweep would hide a fault in this one.
    """
    start = ok.ECM(1, 1, 58, anchor=ANCHOR, coefficient_sd=SD).sampler(pd.DataFrame(DATA[:, :2])).steps[0]
    problem, axes, variances = start.problem, start.axes, start.variances
    before = kernels.draw_short_run(problem, start.alpha @ start.beta, axes, variances, rng)
    state = kernels.Parameters(start.beta, before, axes, variances)
    for _ in range(5):
        after, beta, jacobian = kernels.propose_coefficients(problem, state, np.eye(2), False, True, rng)
        old, new = (kernels.log_prior_ratio(problem, beta, each, axes, variances) for each in (before, after))
        assert new - old + jacobian == pytest.approx((before[:, -2:] ** 2 - after[:, -2:] ** 2).sum() / (2 * SD**2))


def weighted_prior(form, m, rank, lags, prior, rng):
    data = DATA[: 8 + lags, :m]
    changes, basis = np.diff(data, axis=0), rotations(COUNT, m, rng)
    impact = rotations(COUNT, m, rng) / np.sqrt(rng.chisquare(DF - (prior == "orbital"), (COUNT, 1, m)))
    beta, alpha = basis[:, :rank], rng.normal(0, SD, (COUNT, m, rank))
    A, along = rng.normal(0, SD, (COUNT, m, m)) * lags, beta.mT @ beta
    growth, level = (
        centre[:, None] + ANCHOR**0.5 * impact @ rng.normal(size=(COUNT, m, 1)) for centre in (changes[0], data[lags])
    )
    logs = np.zeros(COUNT)
    if not lags:  # Growth then has no anchor and a flat prior. It is drawn from a normal law, which is divided out.
        growth = rng.normal(0, 0.3, (COUNT, m, 1))
        logs += ((basis[:, rank:] @ growth) ** 2).sum(axis=(1, 2)) / (2 * 0.3**2) * (form == 58)
    if form == 56:
        intercept = rng.normal(0, SD, (COUNT, m, 1))
    else:
        intercept = (np.eye(m) - A) @ (growth if form == 48 else growth - along @ growth)
        intercept -= alpha @ beta @ level * (form == 58)
    errors = changes[lags:] - intercept.mT - data[lags:-1] @ (alpha @ beta).mT - changes[: len(changes) - lags] @ A.mT
    draws = {
        "Pi": alpha @ beta,
        "A": A[:, None][:, :lags],
        "intercept": intercept,
        "Sigma": impact @ impact.mT,
        "beta": beta,
    }
    return data, draws, logs + normal_rows(errors, impact)


def quantities(d):
    found = {name: d[name] for name in ("Pi", "intercept", "Sigma", "A") if d[name].size}
    found |= {"space": d["beta"].mT @ d["beta"], "eigenvalues": np.linalg.eigvalsh(d["Sigma"])}
    return found | {"size": (d["Pi"] ** 2).sum(axis=(1, 2))}


@pytest.mark.parametrize(
    "form, m, rank, lags, prior",
    [
        (56, 2, 1, 1, "orbital"),
        (56, 3, 2, 0, "reference"),
        (48, 2, 1, 1, "reference"),
        (58, 2, 1, 1, "orbital"),
        (58, 3, 2, 0, "orbital"),
    ],
)
def test_each_form(rng, form, m, rank, lags, prior):
    data, draws, logs = weighted_prior(form, m, rank, lags, prior, rng)
    model = ok.ECM(rank, lags, form, prior, anchor=ANCHOR, coefficient_sd=SD, sigma_prior=(DF, 1.0))
    same_distribution(chain(model, data, 200_000), draws, logs, quantities)
