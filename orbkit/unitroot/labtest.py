"""Sims's lab test (his section 4): a p-value and a posterior probability from the same table."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from orbkit.core import arguments
from orbkit.core.arguments import Array
from orbkit.core.functions import log_densities
from orbkit.core.result import Result
from orbkit.errors import InputError

BASE_RATE = 0.15 / 9


@dataclass(frozen=True, init=False, repr=False, eq=False)
class LabTest(Result):
    """A test that names a disease, sometimes wrongly.

    Parameters
    ----------
    epsilon
        The slope of the errors under diseases 1 and 10 in Sims's Table 1, at most 1/240 in size.
    table
        Your own P(result | disease) instead: results in rows, diseases in columns that sum to one.
        A DataFrame keeps its labels; an array is numbered from 1.
    prior
        A weight for each disease, or a function from a disease to its log weight. Equal by default.

    Examples
    --------
    >>> test = ok.LabTest()
    >>> print(f"{test.p_value(2, null=1):.2f} {test.posterior(2)[1]:.2f}")
    0.15 0.02
    """

    _table: pd.DataFrame
    prior: pd.Series

    def __init__(self, epsilon: float = 0.001, table: Any = None, prior: Any = None) -> None:
        frame = _checked_table(_sims_table(epsilon) if table is None else table)
        object.__setattr__(self, "_table", frame)
        object.__setattr__(self, "prior", _checked_prior(prior, frame.columns))

    @property
    def table(self) -> pd.DataFrame:
        """P(result | disease)."""
        return self._table.copy()

    @property
    def reading(self) -> str:
        return "Each column gives the probabilities of the test's results for a patient with that disease."

    def posterior(self, result: Any, prior: Any = None) -> pd.Series:
        """Return P(disease | result), under the test's prior or the one given here.

        Parameters
        ----------
        result
            The result that was observed, as a row label of ``table``.
        prior
            A weight for each disease, or a function from a disease to its log weight. None means the test's own prior.

        Returns
        -------
        pandas.Series
            The probability of each disease. They add up to one.
        """
        weights = self.prior if prior is None else _checked_prior(prior, self._table.columns)
        joint = self._table.iloc[self._row(result)] * weights
        if joint.sum() == 0:
            raise InputError(f"Result {result!r} is impossible under every disease that the prior allows.")
        return (joint / joint.sum()).rename("posterior")

    def extreme_results(self, result: Any, null: Any = 1, strict: bool = False) -> pd.Series:
        """Mark the results that speak against ``null`` at least as much (``strict``: more) as ``result``.

        Results are ordered by the likelihood ratio P(result | null) / max P(result | disease).

        Parameters
        ----------
        result
            The result that was observed, as a row label of ``table``.
        null
            The disease of the null hypothesis, as a column label of ``table``.
        strict
            Whether to leave out the observed result and those that tie with it.

        Returns
        -------
        pandas.Series
            True or False for each possible result.
        """
        if null not in self._table.columns:
            raise InputError(f"null must be one of the diseases {list(self._table.columns)}, not {null!r}.")
        ratio = (self._table[null] / self._table.max(axis=1)).fillna(0.0)
        observed = ratio.iloc[self._row(result)]
        ties = np.isclose(ratio, observed, rtol=1e-12, atol=0)
        if strict:
            return (ratio < observed) & ~ties
        return (ratio < observed) | ties

    def p_value(self, result: Any, null: Any = 1, strict: bool = False) -> float:
        """Return the likelihood-ratio p-value.

        Parameters
        ----------
        result
            The result that was observed, as a row label of ``table``.
        null
            The disease of the null hypothesis, as a column label of ``table``.
        strict
            Whether to leave out the observed result and those that tie with it, as Sims does.

        Returns
        -------
        float
            The probability, under ``null``, of the results that :meth:`extreme_results` marks.
        """
        extreme = self.extreme_results(result, null, strict)
        return float(self._table[null][extreme].sum())

    def confidence_set(self, result: Any, level: float = 0.9, strict: bool = False) -> list[Any]:
        """Return the diseases that a test of size 1 - ``level`` does not reject.

        Parameters
        ----------
        result
            The result that was observed, as a row label of ``table``.
        level
            The confidence level, between 0 and 1.
        strict
            Whether to use the strict p-value of :meth:`p_value`.

        Returns
        -------
        list
            The labels of the diseases whose p-value exceeds 1 - ``level``.
        """
        size = 1 - arguments.number("level", level, 0, 1)
        return [null for null in self._table.columns if self.p_value(result, null, strict) > size + 1e-12]

    def plot(self, ax: Any = None) -> Any:
        from orbkit.plots import unitroot

        return unitroot.lab_table(self._table, ax)

    def _row(self, result: Any) -> int:
        if result not in self._table.index:
            raise InputError(f"result must be one of {list(self._table.index)}, not {result!r}.")
        return self._table.index.get_loc(result)


def _sims_table(epsilon: float) -> Array:
    epsilon = arguments.number("epsilon", epsilon, -BASE_RATE / 4 - 1e-15, BASE_RATE / 4 + 1e-15, closed=True)
    results = np.arange(1, 11)
    table = 0.075 * (np.eye(10, k=1) + np.eye(10, k=-1))
    table[:, 0] = BASE_RATE + (6 - results) * epsilon
    table[:, 9] = BASE_RATE + (results - 5) * epsilon
    np.fill_diagonal(table, 0.85)
    return table.clip(0)


def _checked_table(table: Any) -> pd.DataFrame:
    values = arguments.array("table", table)
    if values.ndim != 2 or (values < 0).any():
        raise InputError("table must be a matrix of probabilities: results in rows, diseases in columns.")
    if isinstance(table, pd.DataFrame):
        if table.index.has_duplicates or table.columns.has_duplicates:
            raise InputError("table repeats a result or a disease. Give each its own label.")
        frame = pd.DataFrame(values, table.index, table.columns)
    else:
        results, diseases = values.shape
        frame = pd.DataFrame(values, range(1, results + 1), range(1, diseases + 1))
    for disease, total in frame.sum().items():
        if abs(total - 1) > 1e-8:
            raise InputError(
                f"The column of disease {disease!r} sums to {total:.6g}, not 1. "
                "If that is rounding, pass table / table.sum(axis=0)."
            )
    return frame.rename_axis(index="result", columns="disease")


def _checked_prior(prior: Any, diseases: pd.Index) -> pd.Series:
    if callable(prior):
        prior = np.exp(log_densities(prior, diseases))
    elif isinstance(prior, dict | pd.Series):
        if set(prior.keys()) != set(diseases):
            raise InputError(f"prior must give a weight to each of the diseases {list(diseases)}.")
        prior = [prior[disease] for disease in diseases]
    weights = arguments.array("prior", 1.0 if prior is None else prior, (len(diseases),))
    if (weights < 0).any() or weights.sum() == 0:
        raise InputError("prior must hold weights that are not negative and not all zero.")
    return pd.Series(weights / weights.sum(), index=diseases, name="prior")
