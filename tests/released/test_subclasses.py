"""Subclasses that were written for 0.2.0, which had no method ``steps``."""

from dataclasses import MISSING, dataclass, fields

import numpy as np
import pytest
from helpers import agree
from orbkit.shocks.chain import Steps

import orbkit as ok

DATA = ok.AR(shocks=ok.StudentT(4)).simulate(50, 0.5, mean=2, seed=3)


class FlatAR(Steps):
    """Exact draws of an AR(1) under the flat prior, from the factor of [1, lag, y] with the exog partialled out."""

    def __init__(self, y, terms, rng):
        self.rows, self.rng = np.column_stack([np.ones(len(y) - 1), y[:-1], y[1:]]), rng
        self.df = len(self.rows) - 2 - terms

    def sweep(self, factor, level):
        self.sd = abs(factor[2, 2]) / np.sqrt(self.rng.chisquare(self.df))
        self.b = np.linalg.solve(factor[:2, :2], factor[:2, 2] + self.sd * self.rng.normal(size=2))
        return self.b[None], np.array([[1 / self.sd]])

    def prior_on_size(self):
        return 0.0, 0.0

    def stretch(self, c):
        self.sd *= np.exp(c / 2)
        return True

    def record(self):
        return *self.b, self.sd

    def named(self, records, flat):
        intercept, rho, sd = np.transpose(records)
        return {
            "A": rho.reshape(-1, 1, 1, 1),
            "mean": (intercept / (1 - rho))[:, None],
            "impact": sd[:, None, None],
        }


@dataclass(frozen=True, repr=False)
class Own(ok.AR):
    def sampler(self, data):
        y, extra = data.to_numpy()[:, 0], self.extra_rows(data)

        def stepped(rng):
            return FlatAR(y, extra.shape[1], rng)

        def start(rng):
            chain = stepped(rng)
            factor = np.linalg.qr(np.column_stack([extra, chain.rows]), mode="r")[-3:, -3:]

            def advance(count):
                chain.sweep(factor, 1.0)
                return chain.named([chain.record()], None)

            return advance

        return self.completed(start, stepped, data, extra)


@pytest.mark.parametrize("options", [{}, {"seasons": 2}, {"shocks": "t", "seasons": 2}], ids=str)
def test_it_gives_the_posterior_of_the_built_in_model(options):
    own, built_in = (kind(1, "flat", **options).sample(DATA, 1500, 50) for kind in (Own, ok.AR))
    assert (
        own.draws.keys() | {"Sigma"} == built_in.draws.keys() | {"impact"} and own.stats.keys() == built_in.stats.keys()
    )
    agree(own.draws["impact"] ** 2, built_in.draws["Sigma"])
    for name in own.draws.keys() - {"mean", "impact"}:
        agree(own.draws[name], built_in.draws[name])


def test_a_setting_may_be_named_steps():
    @dataclass(frozen=True, repr=False)
    class Ahead(ok.AR):
        steps: int = 8

    @dataclass(frozen=True, repr=False)
    class Required(ok.Model):
        steps: int
        width: float

    assert np.array_equal(Ahead().sample(DATA, 5, 0).draws["A"], ok.AR().sample(DATA, 5, 0).draws["A"])
    assert [field.default for field in fields(Required)] == [MISSING, MISSING]
