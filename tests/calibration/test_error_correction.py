import numpy as np
import pytest
from scipy import stats

import orbkit as ok

M, DF, SD, ANCHOR, ROWS = 3, 8, 0.2, 1.0, 30
START = np.array([[0.0, 1.0, -1.0], [0.3, 0.8, -1.0]])


@pytest.mark.long
@pytest.mark.parametrize(
    "form, rank, prior",
    [
        (56, 1, "orbital"),
        (56, 2, "reference"),
        (48, 1, "reference"),
        (58, 1, "orbital"),
        (58, 2, "orbital"),
    ],
)
def test_calibration(calibrate, form, rank, prior):
    def generate(rng):
        H, basis = stats.ortho_group(M).rvs(2, random_state=rng)
        impact = H / np.sqrt(rng.chisquare(DF - (prior == "orbital"), M))
        beta, rest, alpha, A = basis[:rank], basis[rank:], rng.normal(0, SD, (M, rank)), rng.normal(0, SD, (M, M))
        near = [centre + ANCHOR**0.5 * impact @ rng.normal(size=M) for centre in (START[1] - START[0], START[1])]
        intercept = {
            56: rng.normal(0, SD, M),
            48: (np.eye(M) - A) @ near[0],
            58: (np.eye(M) - A) @ rest.T @ rest @ near[0] - alpha @ beta @ near[1],
        }[form]
        y = list(START)
        while len(y) < ROWS:
            y.append(y[-1] + intercept + alpha @ beta @ y[-1] + A @ (y[-1] - y[-2]) + impact @ rng.normal(size=M))
        if np.abs(y).max() > 1e3:  # Selecting on the data leaves the posterior as it is.
            return generate(rng)
        return {"Pi": alpha @ beta, "A": A[None], "intercept": intercept, "Sigma": impact @ impact.T, "beta": beta}, y

    def quantities(draws):
        beta = draws.pop("beta")
        return [
            *draws.values(),
            beta.mT @ beta,
            np.linalg.eigvalsh(draws["Sigma"]),
            (draws["Pi"] ** 2).sum(axis=(1, 2)),
        ]

    model = ok.ECM(rank, 1, form, prior, anchor=ANCHOR, coefficient_sd=SD, sigma_prior=(DF, 1.0))
    thin = 300 if (form, rank) == (58, 2) else 100  # So tight an anchor on two relations slows the chain.
    calibrate(model, generate, quantities, replications=100, draws=15 * thin, burn=5 * thin, thin=thin)
