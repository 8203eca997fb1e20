"""Saving and loading at any point changes nothing that follows."""

import itertools

import numpy as np
import pandas as pd
import pytest

import orbkit as ok

pytestmark = pytest.mark.filterwarnings("ignore::orbkit.errors.ReliabilityWarning")  # The chains are short.


@pytest.fixture
def reloaded(tmp_path):
    paths = (tmp_path / f"{number}.orbkit" for number in itertools.count())

    def save_and_load(post):
        post.save(path := next(paths))
        return ok.load(path)

    return save_and_load


def assert_same(found, expected, future):
    pd.testing.assert_frame_equal(found.data, expected.data)
    pd.testing.assert_frame_equal(found.summary(), expected.summary())
    assert (found.trusted, found.weights_reading) == (expected.trusted, expected.weights_reading)
    ahead, wanted = (post.forecast(3, exog=future) for post in (found, expected))
    assert ahead.index.equals(wanted.index)
    np.testing.assert_allclose(ahead.paths, wanted.paths)
    np.testing.assert_allclose(found.irf(3).draws, expected.irf(3).draws)
    if getattr(expected.model, "shocks", "normal") != "normal":
        pd.testing.assert_series_equal(found.volatility().median, expected.volatility().median)


def test_saving_before_or_after_reweighting_changes_nothing(case, reloaded, belief):
    data, x = case.sample()
    future = None if x is None else x.iloc[len(data) :]
    steps = [{"prior": case.other_prior}] if case.other_prior is not None else []
    steps.append({"beliefs": [belief, belief]})
    kept = case.fit(data, x)
    loaded = reloaded(reloaded(kept))
    assert_same(loaded, kept, future)
    for step in steps:
        assert_same(reloaded(loaded.reweight(**step)), kept.reweight(**step), future)


def test_a_loaded_fit_has_the_same_evidence(case, reloaded):
    data, x = case.sample()
    post = case.fit(data, x)
    loaded = reloaded(post)

    def scores(each):
        return ok.compare({"model": each}, training=len(data) - 1, draws=200, mcse=9, progress=False).scores

    if case.name in ("AR learnt", "VAR function", "VAR belief") or "dated" in case.shocks:
        with pytest.raises(ok.InputError, match="ridge|mild_belief|turbulent"):  # A file holds only their names.
            scores(loaded)
    else:
        pd.testing.assert_frame_equal(scores(loaded), scores(post))
