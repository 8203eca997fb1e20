import numpy as np
import pytest
from exact import chain, normal_rows, rotations, same_law

import orbkit as ok

DF, SD, COUNT = 6, 0.3, 1_500_000
DATA = np.array(
    [
        [0.2, 0.3, 0.7, 0.3, -0.4, -0.6, -0.5, -0.1, 0.2],
        [0.5, 0.3, 0.6, 0.4, 0.3, 0.2, 0.5, 0.3, 0.3],
        [-0.1, 0.0, -0.2, -0.2, -0.6, -0.7, -0.7, -0.6, -0.8],
    ]
).T


@pytest.mark.parametrize(
    "form, m, rank, lags, prior, anchor",
    [
        (56, 2, 1, 1, "orbital", 0.3),
        (56, 3, 2, 0, "reference", 0.3),
        (48, 2, 1, 1, "reference", 0.3),
        (58, 2, 1, 1, "orbital", 0.3),
        (58, 2, 1, 1, "reference", 0.003),  # So tight an anchor leaves the work to the move that holds the level.
        (58, 3, 2, 0, "orbital", 0.3),
    ],
)
def test_each_form(rng, form, m, rank, lags, prior, anchor):
    data = DATA[: 8 + lags, :m]
    changes, basis = np.diff(data, axis=0), rotations(COUNT, m, rng)
    impact = rotations(COUNT, m, rng) / np.sqrt(rng.chisquare(DF - (prior == "orbital"), (COUNT, 1, m)))
    beta, alpha = basis[:, :rank], rng.normal(0, SD, (COUNT, m, rank))
    A, along = rng.normal(0, SD, (COUNT, m, m)) * lags, beta.mT @ beta
    growth, level = (
        centre[:, None] + anchor**0.5 * impact @ rng.normal(size=(COUNT, m, 1)) for centre in (changes[0], data[lags])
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
    draws = {"Pi": alpha @ beta, "A": A[:, None], "intercept": intercept, "Sigma": impact @ impact.mT, "beta": beta}

    def quantities(d):
        found = {name: d[name] for name in ("Pi", "intercept", "Sigma", *["A"] * lags)}
        found |= {"space": d["beta"].mT @ d["beta"], "eigenvalues": np.linalg.eigvalsh(d["Sigma"])}
        return found | {"size": (d["Pi"] ** 2).sum(axis=(1, 2))}

    model = ok.ECM(rank, lags, form, prior, anchor=anchor, coefficient_sd=SD, sigma_prior=(DF, 1.0))
    same_law(chain(model, data, 200_000), draws, logs + normal_rows(errors, impact), quantities)
