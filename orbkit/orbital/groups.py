"""The three groups that act on time series, and two familiar orbital decompositions."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbkit.core.arguments import Array, Seed, array, generator, integer
from orbkit.errors import InputError


@dataclass(frozen=True, eq=False)
class Element:
    """The map y -> w y + k. ``g @ h`` applies h first, then g.

    Examples
    --------
    >>> fahrenheit = ok.orbital.Element(np.array([[1.8]]), np.array([32.0]))
    >>> fahrenheit.act(np.array([[0.0], [100.0]])).tolist()
    [[32.0], [212.0]]
    """

    w: Array
    k: Array

    def __matmul__(self, other: "Element") -> "Element":
        return Element(self.w @ other.w, self.w @ other.k + self.k)

    def inverse(self) -> "Element":
        """Return the map that undoes this one."""
        undo = np.linalg.inv(self.w)
        return Element(undo, -undo @ self.k)

    def act(self, data: Any) -> Any:
        """Transform each row of the data. A Series or DataFrame keeps its labels."""
        values, m = array("data", data), len(self.w)
        if values.shape[-1:] != (m,) and (m > 1 or values.ndim > 1):
            raise InputError(f"This element acts on {m} series, and the data have shape {values.shape}.")
        moved = (values.reshape(-1, m) @ self.w.T + self.k).reshape(values.shape)
        return 0 * data + moved if hasattr(data, "iloc") else moved


@dataclass(frozen=True)
class Group(ABC):
    """A group of maps on m series. Haar densities are logs, with respect to the free entries of (w, k)."""

    m: int = 1

    def __post_init__(self) -> None:
        integer("m", self.m, 1)

    def element(self, w: Any, k: Any = 0.0) -> Element:
        """Return the element (w, k), or say why it is not in the group. A number w means w times I."""
        matrix = array("w", w)
        matrix = matrix.item() * np.eye(self.m) if matrix.size == 1 else array("w", w, (self.m, self.m))
        element = Element(matrix, array("k", k, (self.m,)))
        if fault := self._fault(element):
            raise InputError(f"This is not an element of {self!r}: {fault}.")
        return element

    def identity(self) -> Element:
        """Return the element that changes nothing."""
        return self.element(1.0)

    @abstractmethod
    def random(self, seed: Seed = 0) -> Element:
        """Return some element, at random."""

    @abstractmethod
    def _fault(self, g: Element) -> str | None: ...

    @abstractmethod
    def log_right_haar(self, g: Element) -> float:
        """Return the log density of the measure that g -> g h leaves unchanged. Orbital priors use it."""

    @abstractmethod
    def log_left_haar(self, g: Element) -> float:
        """Return the log density of the measure that g -> h g leaves unchanged."""


class Affine(Group):
    """All invertible changes of units, origin and mixture.

    Examples
    --------
    >>> swap = ok.orbital.Affine(2).element(w=[[0, 1], [1, 0]], k=[0, 0])
    >>> (swap @ swap).w.tolist()
    [[1.0, 0.0], [0.0, 1.0]]
    """

    def random(self, seed: Seed = 0) -> Element:
        rng = generator(seed)
        triangular = TriangularAffine(self.m).random(rng)
        return Element(triangular.w @ Orthogonal(self.m).random(rng).w, triangular.k)

    def _fault(self, g: Element) -> str | None:
        return "w is singular" if np.linalg.slogdet(g.w)[0] == 0 else None

    def log_right_haar(self, g: Element) -> float:
        return float(-self.m * np.linalg.slogdet(g.w)[1])

    def log_left_haar(self, g: Element) -> float:
        return float(-(self.m + 1) * np.linalg.slogdet(g.w)[1])


class TriangularAffine(Group):
    """Changes of units and origin that may add earlier series to later ones. For m = 1: y -> w y + k, w > 0.

    Examples
    --------
    >>> group = ok.orbital.TriangularAffine()
    >>> (group.element(2, 1) @ group.element(3, 4)).k.item()
    9.0
    """

    def random(self, seed: Seed = 0) -> Element:
        rng = generator(seed)
        w = np.tril(rng.normal(size=(self.m, self.m)), -1) + np.diag(rng.lognormal(0, 0.5, self.m))
        return Element(w, rng.normal(size=self.m))

    def _fault(self, g: Element) -> str | None:
        below = np.abs(np.triu(g.w, 1)) <= 1e-10 * np.abs(g.w).max()
        fine = below.all() and (np.diag(g.w) > 0).all()
        return None if fine else "w must be lower triangular with a positive diagonal"

    def log_right_haar(self, g: Element) -> float:
        return float(-np.arange(self.m, 0, -1) @ np.log(np.diag(g.w)))

    def log_left_haar(self, g: Element) -> float:
        return float(-np.arange(2, self.m + 2) @ np.log(np.diag(g.w)))


class Orthogonal(Group):
    """Rotations and reflections. Left and right Haar measure are both the uniform distribution.

    Examples
    --------
    >>> turn = ok.orbital.Orthogonal(2).element([[0, -1], [1, 0]])
    >>> (turn @ turn).w.tolist()
    [[-1.0, 0.0], [0.0, -1.0]]
    """

    def random(self, seed: Seed = 0) -> Element:
        return Element(qr(generator(seed).normal(size=(self.m, self.m)))[0], np.zeros(self.m))

    def _fault(self, g: Element) -> str | None:
        fine = np.allclose(g.w @ g.w.T, np.eye(self.m)) and not g.k.any()
        return None if fine else "w must be orthogonal and k zero"

    def log_right_haar(self, g: Element) -> float:
        return 0.0

    log_left_haar = log_right_haar


def _invertible(matrix: Any) -> Array:
    values = array("matrix", matrix)
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        raise InputError(f"matrix must be square, not of shape {values.shape}.")
    if np.linalg.matrix_rank(values) < len(values):
        raise InputError("The matrix is singular: several rotations leave it alone, so the action is not free.")
    return values


def qr(matrix: Any) -> tuple[Array, Array]:
    """Split a matrix into an orthogonal Q and the invariant R, upper triangular with a positive diagonal.

    Examples
    --------
    >>> Q, R = ok.orbital.qr([[3, 1], [4, 2]])
    >>> R.round(6).tolist()
    [[5.0, 2.2], [0.0, 0.4]]
    """
    q, r = np.linalg.qr(_invertible(matrix))
    signs = np.sign(np.diag(r))
    return q * signs, np.triu(r * signs[:, None])


def polar(matrix: Any) -> tuple[Array, Array]:
    """Split a matrix into an orthogonal Q and the invariant P, symmetric and positive definite.

    Examples
    --------
    >>> Q, P = ok.orbital.polar([[0, -2], [3, 0]])
    >>> P.diagonal().round(6).tolist()
    [3.0, 2.0]
    """
    left, values, right = np.linalg.svd(_invertible(matrix))
    return left @ right, right.T * values @ right
