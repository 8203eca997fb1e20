"""Hierarchical priors, Marginals and scales by date, in the workbench and on the report card."""

import functools

import numpy as np
import pytest
from hierarchies import Lasso
from orbkit.widgets import Workbench
from scipy import stats

import orbkit as ok

CRISIS = functools.partial(ok.priors.pandemic, start="1980Q2", peak=4.0)


def root_near(*, centre=0.9, sd=0.05):
    return ok.Marginal(lambda p: p.largest_root, stats.norm(centre, sd))


@pytest.mark.parametrize(
    "prior, model, moved",
    [
        (Lasso(rate=2.0), ok.AR(2), {"rate": 6.0}),
        (ok.priors.ssvs, ok.AR(2, shocks=CRISIS), {"inclusion": 0.3}),
        (ok.Conjugate(cross=0.5), ok.AR(2), {"tightness": 0.01}),
        (root_near, ok.AR(1, "minnesota"), {"centre": 0.85}),
    ],
    ids=["own update", "mixture", "asymmetric", "marginal"],
)
def test_the_workbench_refits_and_writes_its_code(tbill, tmp_path, prior, model, moved):
    bench = Workbench(prior, model, tbill)
    first = bench.result
    bench.set(**moved)
    bench.wait()
    assert "Exact refit" in bench.reading and "Green is the prior" in bench.reading
    assert not np.array_equal(bench.result.draws["A"], first.draws["A"])
    scope = {"data": tbill}
    exec(compile(bench.code, "<listing>", "exec"), scope)
    assert np.array_equal(scope["post"].draws["A"], bench.result.draws["A"])


@pytest.mark.parametrize(
    "model, options",
    [
        (ok.AR(1, shocks=CRISIS), {"prior": ok.priors.normal_gamma(persistence=1)}),
        pytest.param(
            ok.AR(1, "minnesota"),
            {"prior": ok.Marginal(lambda p: p.A.sum(), stats.norm(0.9, 0.1))},
            marks=pytest.mark.long,
        ),
    ],
    ids=["mixture and dates", "marginal"],
)
def test_the_report_card(tbill, model, options):
    card = ok.report_card(model, tbill["1977":"1983"], samples=20, **options)
    assert not {"units", "origin"} & set(card.failed) and card.evidence is not None
