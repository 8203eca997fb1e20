"""What comes before the first draw: the search for a start, and work that must not block an interrupt."""

import numpy as np
import pytest
from helpers import agree

import orbkit as ok
from orbkit.core import progress
from orbkit.priors import regression

DATA = ok.VAR(1).simulate(60, [[0.5, 0.3], [0, 0.5]], seed=2)


def test_the_search_for_a_start_tries_no_exact_unit_root(monkeypatch):
    monkeypatch.setattr("orbkit.mcmc.slicing.starts.TRIES", 1000)
    seen = []

    def nowhere(p):
        seen.append(np.abs(p.long_run).max() + np.abs(p.mean).max() + 1 / float(p.largest_root))
        return -np.inf

    with pytest.raises(ok.InputError, match="No support is left"):
        ok.SVAR(2, beliefs=nowhere).sample(DATA, 5, 0)
    assert len(seen) > 1000 and np.isfinite(seen).all()


def test_a_belief_that_the_data_do_not_favour_finds_a_start():
    post = ok.VAR(1, beliefs=lambda p: 0.0 if p.long_run[0, 1] < -1 else -np.inf).sample(DATA, 20, 10, 1)
    long_run = np.linalg.solve(np.eye(2) - post.pooled["A"][:, 0], np.linalg.cholesky(post.pooled["Sigma"]))
    assert (long_run[:, 0, 1] < -1).all()


def test_a_large_conjugate_fit_is_stopped_within_one_small_batch(monkeypatch, rng):
    evaluated = []
    kernel = regression.kernels.log_mass_ratios

    def counting(rows, *others):
        evaluated.append(len(rows.dfs))
        return kernel(rows, *others)

    def stop_after_three(share):
        if len(evaluated) >= 3:
            raise progress.Cancelled

    monkeypatch.setattr(regression.kernels, "log_mass_ratios", counting)
    monkeypatch.setattr(progress, "PIECE_SECONDS", 0.0)  # Every checkpoint reports.
    data = ok.data.check(rng.standard_normal((450, 30)))
    with pytest.raises(progress.Cancelled), progress.watched(stop_after_three):
        ok.VAR(13, "glp").log_evidence(data)
    assert evaluated[:3] == [4, 4, 4] and len(evaluated) < 3 + progress.cores()


def test_fitting_the_proposal_counts_towards_the_progress(monkeypatch):
    notes = []
    monkeypatch.setattr(regression, "note_preparation", lambda done, total: notes.append(done / total))
    ok.VAR(1, "glp").sample(DATA, 5, 0, 1)
    assert len(notes) > 3 and notes == sorted(notes) and notes[0] < 0.2 and notes[-1] == 1


def test_the_coverage_simulation_reports_its_progress():
    shares = []
    ok.orbital.ar1_coverage(samples=50, progress=shares.append)
    assert len(shares) > 3 and shares == sorted(shares) and shares[-1] == 1


def test_small_batches_give_the_same_posterior(monkeypatch):
    model = ok.VAR(1, "glp")
    usual = model.sample(DATA, 1000, 50)
    evidence, log_prior = usual.log_evidence, usual.log_prior
    monkeypatch.setattr(regression, "OPERATIONS", 20 * 5**3)
    assert model.log_evidence(usual.data) == pytest.approx(evidence)
    assert model.log_prior(usual.pooled, usual.data) == pytest.approx(log_prior)
    agree(model.sample(DATA, 1000, 50, seed=1).draws["tightness"], usual.draws["tightness"])
