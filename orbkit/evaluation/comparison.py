"""The result of comparing models by their evidence."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import softmax

from orbkit.core.arguments import Array, choice, integer
from orbkit.core.result import Result
from orbkit.core.text import Table
from orbkit.data import dates

#: Two models are ranked only if they are this many standard errors apart.
APART = 2.5


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Result):
    """Each model's log evidence, its Monte Carlo error, and its probability if all were equally likely before.

    :func:`compare` makes it. Its ``table`` has a row for each model, and the columns ``log_evidence``, ``mcse`` and
    ``probability``.

    Parameters
    ----------
    replicates
        By model name, an array (1 + error draw, scored row). It holds the log predictive densities, and then draws of
        their Monte Carlo errors.
    index
        The dates of all rows, the training rows included.
    training
        The number of rows before the first that is scored.
    fits
        By model name, the number of fits that its evidence took. A closed form takes none.
    doubts
        By model name, a warning of why its reported error may be too small. Models without one are left out.
    tests
        Any further columns for ``table``, with the model names as the index.
    """

    replicates: dict[str, Array]
    index: pd.Index
    training: int
    fits: dict[str, int]
    doubts: dict[str, str]
    tests: pd.DataFrame | None = None

    @property
    def scores(self) -> pd.DataFrame:
        """Each scored row's log predictive density under each model."""
        return pd.DataFrame({name: each[0] for name, each in self.replicates.items()}, self.index[self.training :])

    @property
    def table(self) -> pd.DataFrame:
        totals = np.array([each.sum(axis=1) for each in self.replicates.values()])
        errors = totals[:, 1:].std(axis=1)
        columns = {"log_evidence": totals[:, 0], "mcse": errors, "probability": softmax(totals[:, 0])}
        table = pd.DataFrame(columns, list(self.replicates))
        return Table(table if self.tests is None else table.join(self.tests))

    def at(self, training: int) -> Self:
        """Return the comparison for a later ``training``. It needs no new run.

        Parameters
        ----------
        training
            The number of rows that are not scored. It must be at least the present number, and leave a row to score.

        Returns
        -------
        Comparison
            The same models, scored on the remaining rows alone.
        """
        skipped = integer("A later training", training, self.training, len(self.index) - 1) - self.training
        later = {name: each[:, skipped:] for name, each in self.replicates.items()}
        return dataclasses.replace(self, replicates=later, training=training)

    @property
    def leaders(self) -> list[str]:
        """The model with the most evidence, and those that Monte Carlo error cannot tell from it."""
        table = self.table.sort_values("log_evidence", ascending=False, kind="stable")
        gaps = table["log_evidence"].iloc[0] - table["log_evidence"]
        return list(table.index[gaps <= APART * np.hypot(table["mcse"], table["mcse"].iloc[0]) + 1e-9])

    @property
    def best(self) -> str | None:
        """The name of the model with the most evidence, or None if another lies within the error."""
        return self.leaders[0] if len(self.leaders) == 1 else None

    @property
    def doubts_reading(self) -> str:
        """What the reported errors may leave out."""
        return " ".join(f"The error of {name!r} may be understated: {reason}" for name, reason in self.doubts.items())

    @property
    def reading(self) -> str:
        table = self.table.sort_values("log_evidence", ascending=False, kind="stable")
        first, last = dates.label(self.index, self.training), dates.label(self.index, -1)
        rows = f"On the {len(self.index) - self.training} rows from {first} to {last}"
        if len(table) == 1:
            text = f"{rows}, the log evidence is {table.iloc[0, 0]:.2f}. It means something only beside another."
        elif self.best is None:
            text = f"{rows}, {' and '.join(map(repr, self.leaders))} lead within Monte Carlo error, and are not ranked."
        else:
            gap = -table["log_evidence"].diff().iloc[1]
            error = math.hypot(*table["mcse"].iloc[:2])
            margin = f" ± {error:.2f}" if error > 0 else ""
            strength = ("slight", "positive", "strong", "very strong")[np.searchsorted([1, 3, 5], gap)]
            text = (
                f"{rows}, {self.best!r} leads {table.index[1]!r} by a log Bayes factor of {gap:.2f}"
                f"{margin}, which is {strength} evidence."
            )
        return f"{text} {self.doubts_reading}".strip()

    def plot(self, ax: Any = None, against: str | None = None) -> Any:
        """Draw each model's cumulative log Bayes factor by date, ``against`` one of them; by default the first.

        Parameters
        ----------
        ax
            The Axes to draw on. By default a new figure is made.
        against
            The name of the model whose log evidence is subtracted from each model's.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes, with one line for each model.
        """
        from orbkit.plots.comparisons import by_date

        names = list(self.replicates)
        against = choice("against", names[0] if against is None else against, names)
        factors = self.scores.sub(self.scores[against], axis=0).cumsum()
        return by_date(factors, ax, f"The evidence so far, against {against}", "Date", "Log Bayes factor")

    def plot_training(self, ax: Any = None) -> Any:
        """Draw each model's probability against the date at which scoring starts.

        Parameters
        ----------
        ax
            The Axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes, with one line for each model. At each date the probabilities sum to one.
        """
        from orbkit.plots.comparisons import by_date

        totals = self.scores.iloc[::-1].cumsum().iloc[::-1]
        shares = pd.DataFrame(softmax(totals.to_numpy(), axis=1), totals.index, totals.columns)
        return by_date(shares, ax, "How the answer depends on training", "First date scored", "Probability")
