"""The interface that a model implements to get chains, forecasts, responses and files."""

import dataclasses
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from orbkit.arguments import Array, Seed, fits_in_memory, generator, integer
from orbkit.data.checks import check
from orbkit.doubts import warn
from orbkit.errors import InputError
from orbkit.functions import name_of
from orbkit.posterior.chains import Draws, Sampler, run_chains
from orbkit.posterior.diagnostics import warn_if_unreliable
from orbkit.posterior.dynamics import Dynamics
from orbkit.progress import Progress, reporter

if TYPE_CHECKING:
    from orbkit.posterior.posterior import Posterior

SERIES_AXES = ("equation", "variable")
#: Every model class by its name, which is how a saved file refers to it.
MODELS: dict[str, type["Model"]] = {}


class Model(ABC):
    """A frozen dataclass of settings, which can be fitted to any number of data sets."""

    #: The setting that holds the prior which a user may replace by a function.
    prior_setting: ClassVar[str] = "prior"
    #: The names of each draw's axes after (chain, draw). Those in ``SERIES_AXES`` run over the series.
    axes: ClassVar[dict[str, tuple[str, ...]]] = {}

    def __init_subclass__(cls) -> None:
        MODELS[cls.__name__] = cls

    def fit(
        self,
        data: Any,
        draws: int = 2000,
        burn: int = 500,
        chains: int = 2,
        seed: Seed = 0,
        progress: Progress = None,
    ) -> "Posterior":
        """Sample the posterior, and warn if R-hat or the effective sample size is bad.

        Parameters
        ----------
        data
            A Series, DataFrame, array or list, oldest row first.
        draws, burn
            The draws that each chain keeps, and those it first throws away.
        chains
            Independent chains. They run on threads; the result does not depend on how many run at once.
        seed
            An int or a numpy Generator.
        progress
            None shows a bar after two seconds and False never. A function is called with the share done.
        """
        posterior = self.sample(data, draws, burn, chains, seed, progress)
        warn_if_unreliable(posterior)
        for doubt in filter(None, [self.why_improper(posterior), *self.doubts(posterior)]):
            warn(doubt, stacklevel=2)
        return posterior

    def sample(
        self,
        data: Any,
        draws: int = 2000,
        burn: int = 500,
        chains: int = 2,
        seed: Seed = 0,
        progress: Progress = None,
    ) -> "Posterior":
        """Like :meth:`fit`, without the diagnostics: for loops over many short runs."""
        draws, burn, chains = integer("draws", draws, 1), integer("burn", burn), integer("chains", chains, 1)
        posterior = self.sample_checked(check(data, self.min_rows), draws, burn, chains, generator(seed), progress)
        if self.has_prior_function and type(self).log_prior is not Model.log_prior:
            _ = posterior.log_prior  # It is kept from now, in case what the function refers to changes later.
        return posterior

    def sample_checked(
        self, frame: pd.DataFrame, draws: int, burn: int, chains: int, rng: np.random.Generator, progress: Progress
    ) -> "Posterior":
        """Like :meth:`sample`, for data and arguments that have been checked, and warned of, before."""
        m = frame.shape[1]
        count = chains * draws * (self.order + 3) * m * m
        fits_in_memory(count, f"{chains} chains of {draws:,} draws", "Ask for fewer draws, lags or series.")
        with reporter(progress, "Sampling") as report:
            found = run_chains(self.sampler(frame), draws, burn, chains, rng, report)
        stats = {name[1:]: found.pop(name) for name in list(found) if name.startswith("_")}
        return self.posterior_class()(self, frame, self.finish(found), stats)

    @property
    @abstractmethod
    def order(self) -> int:
        """The number of lag matrices."""

    @abstractmethod
    def min_rows(self, m: int) -> int:
        """Return the rows that a fit to m series needs, the first lags included."""

    @abstractmethod
    def sampler(self, data: pd.DataFrame) -> Sampler:
        """Return a function that starts a chain. Draws named ``_x`` go to the posterior's ``stats``."""

    @abstractmethod
    def dynamics(self, draws: Draws) -> Dynamics:
        """Return the law of motion in levels, for draws whose first axis counts them."""

    def log_prior(self, draws: Draws, data: pd.DataFrame) -> Array:
        """Return each draw's log prior density, leaving out what no choice of prior changes."""
        raise InputError(f"A {type(self).__name__} cannot be reweighted. Fit it again with the other prior.")

    def shapes(self, m: int) -> dict[str, tuple[int, ...]] | None:
        """Return the shape of one draw of each parameter, against which a file is checked; None for no check."""
        return None

    def why_improper(self, posterior: "Posterior") -> str:
        """Say why this model's posterior for ``posterior.data`` seems to have infinite mass; "" if it does not."""
        return ""

    def why_slow(self, posterior: "Posterior", parameter: str) -> str:
        """Name the likely cause of a parameter's poor chains, and a remedy; "" if there is none but their length."""
        return ""

    def doubts(self, posterior: "Posterior") -> list[str]:
        """Return other things that :meth:`fit` should warn of."""
        return []

    def finish(self, draws: Draws) -> Draws:
        """Return the draws as users see them, once all chains have run."""
        return draws

    def posterior_class(self) -> type["Posterior"]:
        """Return the class of this model's results."""
        from orbkit.posterior.posterior import Posterior

        return Posterior

    def shock_names(self, data: pd.DataFrame) -> list[str]:
        """Name the orthogonal shocks. By default they are ordered, and named, as the series are."""
        return list(data.columns)

    def with_prior(self, prior: Any) -> "Model":
        """Return the same model with another prior."""
        return dataclasses.replace(self, **{self.prior_setting: prior})  # type: ignore[type-var]

    @property
    def has_prior_function(self) -> bool:
        """Whether the prior is a user's function."""
        return callable(getattr(self, self.prior_setting, None))

    @property
    def settings(self) -> dict[str, Any]:
        """The constructor's arguments, by name."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}  # type: ignore[arg-type]

    def __repr__(self) -> str:
        """Show the call that builds the model, without the settings that are at their defaults."""
        parts = []
        for position, field in enumerate(dataclasses.fields(self)):  # type: ignore[arg-type]
            text = _code(getattr(self, field.name))
            if position == 0 or text != _code(field.default):
                parts.append(f"{field.name}={text}")
        return f"{type(self).__name__}({', '.join(parts)})"


def _code(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.DataFrame):
        return repr(np.asarray(value).tolist())
    if isinstance(value, tuple) and len(value) > 1:
        return f"({', '.join(map(_code, value))})"
    return name_of(value) if callable(value) and not dataclasses.is_dataclass(value) else repr(value)
