"""Series in levels, whose largest root is near one."""

import re

import numpy as np
import pytest
from helpers import agree

import orbkit as ok
from orbkit.var import gibbs

pytestmark = pytest.mark.filterwarnings("error::orbkit.errors.ReliabilityWarning")


@pytest.mark.parametrize(
    "model",
    [ok.VAR(4), ok.VAR(1), ok.SVAR(4), ok.VAR(4, "minnesota_invariant"), ok.VAR(4, trend="ct")],
    ids=repr,
)
@pytest.mark.parametrize("seed", range(3))
def test_log_levels_mix_and_the_reading_doubts_the_mean(levels, model, seed):
    post = model.fit(levels, seed=seed)
    assert post.table["r_hat"].max() < 1.02 and post.table["ess"].min() > 300
    assert "the mean means little here" in post.reading and ('trend="ct"' in post.reading) == (model.trend == "c")


def test_stationary_series_get_no_such_reading(three, tbill):
    assert "little" not in ok.VAR().fit(three).reading + ok.AR().fit(tbill).reading


def test_the_extra_move_against_quadrature(levels):
    exact, rho = (
        ok.orbital.ar1_posterior(levels["realgdp"][:60]),
        ok.AR().fit(levels["realgdp"][:60], 20_000).draws["A"],
    )
    for probability in (0.02, 0.2, 0.5, 0.9):
        agree(1.0 * (rho < exact.quantile(probability)), probability)


def test_the_extra_move_changes_no_posterior(levels, monkeypatch):
    model = ok.VAR(2, "minnesota_invariant", "ct")
    leaping = model.sample(levels[:50], 20_000)
    monkeypatch.setattr(gibbs, "is_persistent", lambda *_: False)
    agree(np.tanh(model.sample(levels[:50], 100_000).stacked(["A", "slope"])), np.tanh(leaping.stacked(["A", "slope"])))


def test_the_suggested_length_cures_short_chains(levels):
    with pytest.warns(ok.ReliabilityWarning, match="too short") as caught:
        ok.VAR(4).fit(levels, 60)
    ok.VAR(4).fit(levels, *map(int, re.search(r"draws=(\d+), burn=(\d+)", str(caught[0].message)).groups()))


def test_a_stationary_fit_to_levels_is_told_why_it_is_slow(levels):
    with pytest.warns(ok.ReliabilityWarning, match="Drop stationary=True"):
        ok.VAR(4, stationary=True).fit(levels, 200)
