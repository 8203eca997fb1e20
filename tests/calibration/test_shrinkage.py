import numpy as np
import pytest
from scipy import stats

import orbkit as ok

M, NUS = 2, np.arange(3, 31)


def cut_loss_prior(nu):
    return LOGS.get(nu, -np.inf)


LOGS = dict(zip(NUS.tolist(), np.log(ok.wishart_loss_prior(NUS, M)), strict=True))


@pytest.mark.parametrize("lags, rows, nu_step", [(1, 25, "collapsed"), (2, 20, "random_walk"), (6, 5, "collapsed")])
def test_calibration(calibrate, lags, rows, nu_step):
    def generate(rng):
        weights = np.exp(list(LOGS.values()))
        nu, tau = rng.choice(NUS, p=weights / weights.sum()), abs(rng.standard_cauchy())
        A = tau * rng.standard_cauchy((lags, M, M)) * rng.normal(size=(lags, M, M))
        Sigma = stats.invwishart(nu, 10 * np.eye(M)).rvs(random_state=rng)
        y, root = list(rng.normal(size=(lags, M))), np.linalg.cholesky(Sigma)
        for _ in range(rows):
            y.append(sum(A[i] @ y[-1 - i] for i in range(lags)) + root @ rng.normal(size=M))
            if np.abs(y[-1]).max() > 30:  # Selecting on the data leaves the posterior as it is.
                return generate(rng)
        return {"A": A, "Sigma": Sigma, "nu": nu, "tau": tau}, np.array(y)

    model = ok.HorseshoeVAR(lags, cut_loss_prior, 10.0, "n", nu_step=nu_step)
    calibrate(model, generate, lambda d: [*d.values(), np.abs(d["A"])], 200, draws=2000, burn=500, thin=100)
