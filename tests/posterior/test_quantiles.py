import numpy as np
import pandas as pd
import pytest
from scipy import stats

import orbkit as ok


def known(model, **theta):
    draws = {name: np.tile(value, (2, 2000, *[1] * np.ndim(value))) * 1.0 for name, value in theta.items()}
    return ok.Posterior(model, pd.DataFrame({"y": [0.0, 2.0]}), draws)


@pytest.mark.parametrize("alpha", [0.8, 1.0, 1.6, 2.0])
@pytest.mark.parametrize("level", [0.95, 0.995])
def test_value_at_risk_against_the_stable_law(alpha, level):
    post = known(ok.StableVARMA(1), alpha=alpha, mean=[0], Omega=[[2]], A=[[[0.5]]], M=np.empty((0, 1, 1)))
    unit, powers, forecast = stats.levy_stable.ppf(level, alpha, 0), 0.5 ** np.arange(2), post.forecast(2)
    for cumulative, weights, centres in ((False, powers, 2 * powers / 2), (True, powers.cumsum(), powers.cumsum())):
        risk = forecast.value_at_risk(level, cumulative)["y"]
        assert np.allclose(risk + centres, unit * np.cumsum(weights**alpha) ** (1 / alpha), rtol=0.03)
    assert np.allclose(forecast.quantile(1 - level), -forecast.value_at_risk(level))


def test_value_at_risk_does_not_follow_the_seed():
    returns = 100 * np.log(ok.data.load("sp500").iloc[-1000:, 0]).diff().dropna()
    fits = [ok.StableVARMA(1).sample(returns, 1000, 100, seed=seed) for seed in range(3)]
    risks = [post.forecast(1, seed=seed).value_at_risk(0.99).iloc[0, 0] for post in fits for seed in range(2)]
    assert max(risks) < 1.03 * min(risks)


def test_quantiles_agree_with_many_paths_under_conditions(three):
    forecast = ok.VAR(1).sample(three, 50_000).forecast(3, {"infl": [None, 2.0]})
    for cumulative, paths in ((False, forecast.paths), (True, forecast.paths.cumsum(axis=1))):
        assert np.allclose(forecast.value_at_risk(0.9, cumulative), np.quantile(-paths, 0.9, axis=0), atol=0.04)
    assert np.allclose(forecast.table["infl"].iloc[1], 2)
