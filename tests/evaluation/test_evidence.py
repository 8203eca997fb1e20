from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import shows
from scipy import special, stats

import orbkit as ok
from orbkit.core.progress import Cancelled
from orbkit.evaluation.lindley import log_factor_for_a_mean

REFERENCE = [-554.034, -543.447, -535.716, -537.448, -547.442, -540.369]
FLAT = {f"{lags}": ok.VAR(lags, "flat") for lags in range(1, 7)}


def near(result, expected, slack=0.0):
    table = result.table
    assert (np.abs(table["log_evidence"] - expected) <= 4 * table["mcse"] + slack).all(), (table, expected)


def test_the_reference_table_in_closed_form(levels):
    found = ok.compare(FLAT, levels)
    assert found.table["log_evidence"].tolist() == pytest.approx(REFERENCE, abs=5e-4)
    assert not found.table["mcse"].any() and found.table["probability"].sum() == pytest.approx(1)
    assert found.best == "3" and "'3' leads '4' by a log Bayes factor of 1.73," in found.reading
    assert np.allclose(found.at(100).table, ok.compare(FLAT, levels, 100).table)
    assert found.plot(against="3").lines[3].get_ydata()[-1] == pytest.approx(REFERENCE[3] - REFERENCE[2], abs=1e-3)
    assert found.plot_training().lines[2].get_ydata()[0] == pytest.approx(found.table["probability"].iloc[2])
    shows(found)
    with pytest.raises(ok.InputError, match="later training"):
        found.at(59)


def test_the_reference_table_by_the_general_route(levels):
    found = ok.compare(FLAT, levels, method="general", mcse=0.45)
    near(found, REFERENCE)
    near(found.at(100), ok.compare(FLAT, levels, 100).table["log_evidence"])
    assert found.table["mcse"].max() <= 0.45 and not found.doubts


def test_the_anchored_autoregression_against_quadrature(tbill):
    def log_marginal(y):
        """The mean and sigma integrate out by hand, under the prior 1 / sigma and an anchor of 100."""
        rho, n = np.linspace(0.3, 1.3, 40_001), len(y) - 1
        errors = y[1:] - y[0] - rho[:, None] * (y[:-1] - y[0])
        weight = n * (1 - rho) ** 2 + 0.01
        squares = (errors**2).sum(axis=1) - ((1 - rho) * errors.sum(axis=1)) ** 2 / weight
        return special.logsumexp(-np.log(weight) / 2 - n / 2 * np.log(np.pi * squares)) + special.gammaln(n / 2)

    y = tbill.to_numpy()
    near(ok.compare({"AR": ok.AR()}, tbill, mcse=0.15), log_marginal(y) - log_marginal(y[:60]))


def test_the_spread_over_seeds_matches_the_reported_error(tbill):
    model, data = {"a": ok.AR(2, "flat")}, tbill.iloc[:100]
    found = [ok.compare(model, data, seed=seed, method="general", draws=400).table.iloc[0] for seed in range(60)]
    z = np.array([(each["log_evidence"] - ok.compare(model, data).table.iloc[0, 0]) / each["mcse"] for each in found])
    assert 0.75 < z.std() < 1.3 and abs(z.mean()) < 0.5


@pytest.mark.parametrize(
    "prior", [ok.priors.sims_zha, ok.Conjugate(stats.gamma(2, scale=0.1))], ids=["fixed", "learnt"]
)
def test_a_conjugate_prior_by_both_routes(levels, prior):
    models, data = {"a": ok.VAR(1, prior, "ct")}, levels.iloc[:90]
    exact = ok.compare(models, data, 75)
    near(ok.compare(models, data, 75, method="general", draws=1000), exact.table.iloc[0, 0], 4 * exact.table.iloc[0, 1])


def one_step(model, data, row):
    """The density of a row from a fit to those before it, through the forecast, which shares no code with compare."""
    post = model.sample(data.iloc[:row], 4000, progress=False)
    return post.forecast(1).log_density(data.to_numpy()[row : row + 1]).item()


@pytest.mark.parametrize(
    "model",
    [
        ok.AR(2, ok.Minnesota(), "ct", sigma_prior=(30, "data")),
        ok.AR(1, ok.Conjugate(0.05)),
        ok.AR(1, lambda t: -20 * abs(t.item())),
        ok.HorseshoeVAR(2),
        ok.StableVARMA(1, 1, alpha=1.6, anchor=0.01),
        ok.ECM(1, 1),
    ],
    ids=repr,
)
def test_each_row_is_scored_as_by_a_fit_to_the_rows_before(rng, model):
    """The last row is wild, so a prior that saw it, or a later row, would show."""
    data = ok.data.check(np.append(rng.normal(size=21), 12))
    found = ok.compare({"a": model}, data, 19, draws=4000, mcse=9)
    assert found.scores["a"].iloc[:2].tolist() == pytest.approx([one_step(model, data, t) for t in (19, 20)], abs=0.06)


@pytest.mark.parametrize("model", [ok.VAR(1, "minnesota"), ok.VAR(1, ok.Conjugate()), ok.HorseshoeVAR(1)], ids=repr)
def test_later_rows_do_not_change_earlier_scores(rng, model):
    data = rng.normal(size=(30, 2))
    changed = data * np.where(np.arange(30)[:, None] < 26, 1, [4, 0.2])
    first, second = (ok.compare({"a": model}, each, 16, mcse=0.1) for each in (data, changed))
    errors = [each.replicates["a"][1:, :10].std(axis=0) for each in (first, second)]
    assert (np.abs(first.scores - second.scores)["a"].iloc[:10] <= 4.5 * np.hypot(*errors) + 1e-9).all()


def test_beliefs_and_learnt_settings_against_their_closed_form(tbill):
    """A belief that is constant changes the sampler and the route, and nothing else."""
    model, data = ok.AR(1, ok.Conjugate(stats.gamma(2, scale=0.1))), tbill.iloc[:70]
    found = ok.compare({"a": model.with_beliefs(lambda p: 0.0)}, data, draws=500)
    near(found, ok.compare({"a": model}, data).table.iloc[0, 0], 0.05)


def test_what_the_horseshoe_takes_from_the_data(rng):
    model, data = ok.HorseshoeVAR(1), ok.data.check(rng.normal(size=(20, 2)) * [1, 5])
    draws = {name: values[::10] for name, values in model.sample(data, 20, chains=1).pooled.items()}
    scales = stats.halfcauchy.ppf((np.arange(200_000) + 0.5) / 200_000)

    def log_prior(n, units):
        B, local = draws["A"][n] * units / units[:, None], draws["tau"][n] * scales
        coefficients = sum(np.log(stats.norm.pdf(b, 0, local).mean()) for b in B.ravel())
        return coefficients + stats.wishart(draws["nu"][n], np.diag(units**-2.0)).logpdf(
            np.linalg.inv(draws["Sigma"][n])
        )

    frames = data, data * [2, 0.7]
    ours = [np.diff(model.log_prior_from_data(draws, each)).item() for each in frames]
    theirs = [log_prior(1, each.std().to_numpy()) - log_prior(0, each.std().to_numpy()) for each in frames]
    assert np.diff(ours) == pytest.approx(np.diff(theirs), abs=0.01)


def test_a_huge_outlier_is_approached(tbill):
    models, data = {"a": ok.AR(1, "flat")}, tbill.iloc[:70].copy()
    data.iloc[65] += 15
    near(ok.compare(models, data, method="general"), ok.compare(models, data).table.iloc[0, 0])


def test_the_true_lags_and_rank_win_more_often_with_more_rows():
    def wins(rows, simulate, judge, samples):
        return np.mean([judge(simulate(rows, seed)).table["log_evidence"].argmax() == 1 for seed in range(samples)])

    def lags(rows, seed):
        return ok.AR(2).simulate(rows, [0.4, 0.2], seed=seed)

    shares = [wins(rows, lags, lambda y: ok.compare_lags(y, 4, training=25), 30) for rows in (40, 500)]
    assert shares[0] < 0.5 and shares[1] > 0.7

    def pair(rows, seed):
        return ok.ECM(1, 0).simulate(rows, [-0.08, 0.04], [1, -1], intercept=0.3, seed=seed)

    def ranks(data):
        return ok.compare({rank: ok.ECM(rank, 0) for rank in range(3)}, data, 25, draws=300, mcse=1)

    shares = [wins(rows, pair, ranks, 8) for rows in (40, 500)]
    assert shares[0] < 0.5 and shares[1] > 0.65


def test_ranks_stand_beside_the_tests(three):
    table, tests = ok.compare_ranks(three, training=170, draws=300).table, ok.bss_rank(three).table
    assert list(table.index) == [f"rank {rank}" for rank in range(4)] and table["log_evidence"].notna().all()
    assert np.array_equal(table[["score_statistic", "trace"]].iloc[:3], tests[["statistic", "trace"]])
    assert np.array_equal(table["critical_value"].iloc[:3], tests["critical_value"])


@pytest.mark.parametrize("seed", [lambda: 0, lambda: 7, lambda: np.random.default_rng(7)], ids=["0", "7", "generator"])
def test_the_seed_reaches_the_rank_tests_after_the_evidences(three, seed):
    pair, options = three.iloc[:60, :2], {"training": 57, "draws": 200, "mcse": 5}
    found = ok.compare_ranks(pair, seed=seed(), **options)
    shared = seed()
    alone = ok.compare({f"rank {rank}": ok.ECM(rank, 1) for rank in range(3)}, pair, seed=shared, **options)
    assert found.scores.equals(alone.scores)
    assert np.array_equal(found.tests["score_statistic"], ok.bss_rank(pair, seed=shared).table["statistic"])


def test_workers_progress_cancel_and_ties(tbill):
    models, shares = {"<a>": ok.AR(), "b": ok.AR(anchor=101), "c": ok.AR(1, "glp")}, []
    first = ok.compare(models, tbill, 180, progress=shares.append, draws=300)
    with ThreadPoolExecutor(1) as executor:
        assert first.scores.equals(ok.compare(models, tbill, 180, executor=executor, draws=300).scores)
    assert shares == sorted(shares) and shares[-1] == 1 and "<a>" not in first._repr_html_()
    del models["c"]
    tied = ok.compare(models, tbill, 180, draws=300)
    assert tied.best is None and "are not ranked" in tied.reading

    def cancel(share):
        raise Cancelled

    with pytest.raises(Cancelled):
        ok.compare(models, tbill, progress=cancel)


def test_other_data_are_refused_with_the_reason(three):
    fit = ok.VAR(1, "flat").sample(three, 10)
    assert ok.compare({"fit": fit}).scores.equals(ok.compare({"fit": fit.model}, three).scores)
    for other, reason in (
        (three.iloc[:, :2], "different series"),
        (three.iloc[4:], "different rows: 1960Q2 to 2009Q3 and 1959Q2"),
        (three * [1, 1, 100], "different values of 'tbilrate'"),
    ):
        with pytest.raises(ok.InputError, match=reason):
            ok.compare({"fit": fit, "other": ok.VAR(2)}, other)
    with pytest.raises(ok.InputError, match="different rows"):
        ok.compare({"a": ok.VAR(), "b": ok.VAR()}, {"a": three, "b": three.diff().dropna()})


def test_a_training_that_is_too_short_or_too_long_and_an_improper_posterior(three, tbill):
    with pytest.raises(ok.InputError, match="'6' on 3 series needs at least 30 rows"):
        ok.compare(FLAT, three, 29)
    with pytest.raises(ok.InputError, match="leaves none"):
        ok.compare(FLAT, three, 202)
    with pytest.raises(ok.InputError, match="constant in the first 60 rows"):
        ok.compare({"a": ok.AR()}, np.append(np.zeros(60), tbill))
    with pytest.raises(ok.InputError, match="improper"):
        ok.compare({"pole": ok.AR(prior=lambda t: -np.log(abs(1 - t.item())))}, tbill, 200, draws=200)
    with pytest.raises(ok.InputError, match="ok.compare"):
        _ = ok.AR().sample(tbill, 10).log_evidence


def test_the_factor_for_a_mean_against_the_joint_normal(rng):
    y = rng.normal(0.5, 1, 8)
    logs = [stats.multivariate_normal(cov=np.eye(n) + 4).logpdf(y[:n]) - stats.norm.logpdf(y[:n]).sum() for n in (8, 3)]
    assert log_factor_for_a_mean(y, 2, 3) == pytest.approx(logs[0] - logs[1])
