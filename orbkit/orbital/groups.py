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

    Parameters
    ----------
    w
        The matrix that rescales and mixes the m series, (m, m).
    k
        The shift that is added afterwards, (m,).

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
        """Return the map that undoes this one.

        Returns
        -------
        Element
            The map y -> w^-1 (y - k).
        """
        undo = np.linalg.inv(self.w)
        return Element(undo, -undo @ self.k)

    def act(self, data: Any) -> Any:
        """Transform each row of the data. A Series or DataFrame keeps its labels.

        Parameters
        ----------
        data
            The observations, (row, m). One observation, or one series if m = 1, may be a flat array.

        Returns
        -------
        ndarray, Series or DataFrame
            The values w y + k, in the shape of ``data``.
        """
        values = array("data", data)
        m = len(self.w)
        if values.shape[-1:] != (m,) and (m > 1 or values.ndim > 1):
            raise InputError(f"This element acts on {m} series, and the data have shape {values.shape}.")
        moved = (values.reshape(-1, m) @ self.w.T + self.k).reshape(values.shape)
        if hasattr(data, "iloc"):
            return 0 * data + moved  # The sum takes its labels from the data.
        return moved


@dataclass(frozen=True)
class Group(ABC):
    """A group of maps on m series. Haar densities are logs, with respect to the free entries of (w, k).

    Parameters
    ----------
    m
        The number of series on which the group acts.
    """

    m: int = 1

    def __post_init__(self) -> None:
        integer("m", self.m, 1)

    def element(self, w: Any, k: Any = 0.0) -> Element:
        """Return the element (w, k), or raise an ``InputError`` that says why it is not in the group.

        Parameters
        ----------
        w
            The matrix, (m, m). A number means that multiple of the identity.
        k
            The shift, (m,). A number shifts every series alike.

        Returns
        -------
        Element
            The map y -> w y + k.
        """
        matrix = array("w", w)
        matrix = matrix.item() * np.eye(self.m) if matrix.size == 1 else array("w", w, (self.m, self.m))
        element = Element(matrix, array("k", k, (self.m,)))
        if fault := self._fault(element):
            raise InputError(f"This is not an element of {self!r}: {fault}.")
        return element

    def identity(self) -> Element:
        """Return the element that changes nothing.

        Returns
        -------
        Element
            The map with w = I and k = 0.
        """
        return self.element(1.0)

    @abstractmethod
    def random(self, seed: Seed = 0) -> Element:
        """Return some element, at random.

        Parameters
        ----------
        seed
            An integer or a NumPy Generator. The same integer gives the same result.

        Returns
        -------
        Element
            A member of the group, for trying out an invariance.
        """

    @abstractmethod
    def _fault(self, g: Element) -> str | None:
        """Say why g is not in the group, or return None if it is."""

    @abstractmethod
    def log_right_haar(self, g: Element) -> float:
        """Return the log density of the measure that g -> g h leaves unchanged. Orbital priors use it.

        Parameters
        ----------
        g
            The element of the group at which to evaluate the density.

        Returns
        -------
        float
            The log density of the right Haar measure, up to a constant.
        """

    @abstractmethod
    def log_left_haar(self, g: Element) -> float:
        """Return the log density of the measure that g -> h g leaves unchanged.

        Parameters
        ----------
        g
            The element of the group at which to evaluate the density.

        Returns
        -------
        float
            The log density of the left Haar measure, up to a constant.
        """


class Affine(Group):
    """All invertible changes of units, origin and mixture.

    Parameters
    ----------
    m
        The number of series on which the group acts.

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

    Parameters
    ----------
    m
        The number of series on which the group acts.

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
        is_lower = (np.abs(np.triu(g.w, 1)) <= 1e-10 * np.abs(g.w).max()).all()
        is_member = is_lower and (np.diag(g.w) > 0).all()
        return None if is_member else "w must be lower triangular with a positive diagonal"

    def log_right_haar(self, g: Element) -> float:
        return float(-np.arange(self.m, 0, -1) @ np.log(np.diag(g.w)))

    def log_left_haar(self, g: Element) -> float:
        return float(-np.arange(2, self.m + 2) @ np.log(np.diag(g.w)))


class Orthogonal(Group):
    """Rotations and reflections. Left and right Haar measure are both the uniform distribution.

    Parameters
    ----------
    m
        The number of series on which the group acts.

    Examples
    --------
    >>> turn = ok.orbital.Orthogonal(2).element([[0, -1], [1, 0]])
    >>> (turn @ turn).w.tolist()
    [[-1.0, 0.0], [0.0, -1.0]]
    """

    def random(self, seed: Seed = 0) -> Element:
        return Element(qr(generator(seed).normal(size=(self.m, self.m)))[0], np.zeros(self.m))

    def _fault(self, g: Element) -> str | None:
        is_member = np.allclose(g.w @ g.w.T, np.eye(self.m)) and not g.k.any()
        return None if is_member else "w must be orthogonal and k zero"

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

    Parameters
    ----------
    matrix
        An invertible matrix, (m, m).

    Returns
    -------
    tuple of ndarray
        Q and R, both (m, m), with ``Q @ R`` equal to the matrix.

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

    Parameters
    ----------
    matrix
        An invertible matrix, (m, m).

    Returns
    -------
    tuple of ndarray
        Q and P, both (m, m), with ``Q @ P`` equal to the matrix.

    Examples
    --------
    >>> Q, P = ok.orbital.polar([[0, -2], [3, 0]])
    >>> P.diagonal().round(6).tolist()
    [3.0, 2.0]
    """
    left, values, right = np.linalg.svd(_invertible(matrix))
    return left @ right, right.T * values @ right
