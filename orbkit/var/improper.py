"""Which parts of an autoregression's prior are improper, and what depends on them.

An improper part has no draws, so it is held at a value while the rest is drawn.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.core.distributions import medians
from orbkit.mcmc.slicing import Factor
from orbkit.mcmc.steps import Draws
from orbkit.posterior.dynamics import conjugate
from orbkit.priors.scales import residual_variances
from orbkit.var.parameters import Setup, impact_of, invariants_of
from orbkit.var.priors import VarPrior

#: Where each part is held, and how to give it a proper prior.
HELD_AT = {
    "Sigma": "the residual variances of the series' own autoregressions",
    "mean": "the average of the first rows",
    "slope": "zero",
}
REMEDIES = {
    "A": 'a proper prior such as prior="minnesota"',
    "Sigma": "sigma_prior=, or a conjugate prior",
    "mean": "mean_prior=",
    "slope": "a mean_prior with two rows",
}


def reference_values(setup: Setup) -> Draws:
    """Return the value at which each part is held if it is improper."""
    values, m = setup.data.to_numpy(), setup.data.shape[1]
    found = {
        "A": np.eye(setup.lags * m, m).reshape(setup.lags, m, m) / 2,
        "Sigma": np.diag(residual_variances(values, setup.lags, setup.terms, setup.exog)),
        "mean": values[: setup.lags].mean(axis=0),
        "slope": np.zeros(m),
    }
    return {name: found[name] for name in ("A", "Sigma", *setup.location_names)}


class Probe:
    """Evaluates beliefs at the reference values, with one part changed."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self.reference = setup, reference_values(setup)
        self.hyperparameters = medians(setup.hyperpriors)

    def at(self, belief: Factor, **changes: Array) -> tuple[float, set[str]]:
        """Return a belief's log density, and the parts that it read."""
        point: Any = {"mean": np.zeros(len(self.reference["Sigma"]))} | self.reference | changes
        point["impact"] = changes["impact"] if "impact" in changes else np.linalg.cholesky(point["Sigma"])
        point["Sigma"] = point["impact"] @ point["impact"].T
        with np.errstate(all="ignore"):
            value, read = belief(point, self.hyperparameters)
        return value, {"Sigma" if name == "impact" else name for name in read}

    def parts_read(self, belief: Factor) -> set[str]:
        """Name what a belief reads, at a stationary point and at an explosive one."""
        return self.at(belief)[1] | self.at(belief, A=2.4 * self.reference["A"])[1]

    def is_bounded(self, part: str) -> bool:
        """Say whether the beliefs fall fast enough, in each direction, to make Sigma, the mean or the slope proper."""
        beliefs = [
            belief
            for belief in self.setup.beliefs
            if part in (read := self.parts_read(belief)) and (read == {part} or self.at(belief)[0] > -np.inf)
        ]
        for near, far, least_fall in self._directions(part):
            logs = [sum(self.at(belief, **changes)[0] for belief in beliefs) for changes in (near, far)]
            if not (logs[1] == -np.inf or logs[0] - logs[1] > least_fall):
                return False
        return True

    def _directions(self, part: str) -> Iterator[tuple[Draws, Draws, float]]:
        """Yield a point far out, one further out, and by how much a proper log density must fall between them."""
        sds = np.sqrt(self.reference["Sigma"].diagonal())
        for unit in np.vstack([np.eye(len(sds)), -np.eye(len(sds))]):
            if part != "Sigma":
                near, far = (self.reference[part] + distance * unit * sds for distance in (1e4, 1e7))
                yield {part: near}, {part: far}, 1.05 * np.log(1e3)
                continue
            # One shock grows or vanishes. Under Jeffreys's prior, a vanishing shock has a pole of up to this order.
            correlated = sds[:, None] * (np.eye(len(sds)) + np.tri(len(sds), k=-1) / 2)
            near, far = (correlated * np.exp(distance * unit) for distance in (4, 7))
            order = np.abs(unit).argmax() if unit.sum() < 0 else 0
            yield {"impact": near}, {"impact": far}, 3 * order + 0.3


def held_parts(prior: VarPrior, setup: Setup) -> Draws:
    """Return the improper parts at their reference values. If a belief reads A, only the draws can tell about A."""
    probe, proper = Probe(setup), prior.proper_parts(setup)
    if any("A" in probe.parts_read(belief) for belief in setup.beliefs):
        proper.add("A")
    return {
        name: value
        for name, value in probe.reference.items()
        if name not in proper and (name == "A" or not probe.is_bounded(name))
    }


def varying_beliefs(setup: Setup, held: Sequence[str]) -> list[Factor]:
    """Return the beliefs that are not constant once these parts are held."""
    probe = Probe(setup)
    fixed = set(held)
    if setup.structural and "impact" not in fixed:  # The impact matrix still turns.
        fixed.discard("Sigma")
    return [belief for belief in setup.beliefs if not probe.parts_read(belief) <= fixed]


def with_part_changed(draws: Draws, part: str, is_orbital: bool, rng: Generator) -> Draws:
    """Return the draws with another value of one held part. An orbital prior is on the invariants, so those stay."""
    impact = impact_of(draws)
    m = impact.shape[1]
    if part == "A":
        return draws | {"A": draws["A"] + rng.normal(0, 0.3 / m, draws["A"].shape[1:])}
    if part != "Sigma":
        return draws | {part: draws[part] + np.linalg.norm(impact[0], axis=1) * rng.normal(1, 0.3, m)}
    impact = np.linalg.cholesky(draws["Sigma"][0]) @ (np.tril(rng.uniform(0.3, 0.6, (m, m))) + 1.5 * np.eye(m))
    impact = impact @ np.linalg.solve(np.linalg.cholesky(draws["Sigma"]), impact_of(draws))
    changed: Draws = {"Sigma": impact @ impact.mT} | ({"impact": impact} if "impact" in draws else {})
    if is_orbital:
        changed["A"] = conjugate(impact, invariants_of(draws))
    return draws | changed
