"""Orbital decompositions and priors (Kocięcki 2012): groups, decompositions, the AR(1) and the paradox."""

from typing import Any

import orbkit
from orbkit.orbital.ar1 import ar1_coverage, ar1_posterior
from orbkit.orbital.groups import Affine, Element, Orthogonal, TriangularAffine, polar, qr
from orbkit.orbital.paradox import marginalisation_paradox
from orbkit.orbital.specifications import SPECIFICATIONS, Specification, specification
from orbkit.priors import Minnesota

__all__ = [
    "AR",
    "ECM",
    "SPECIFICATIONS",
    "SVAR",
    "VAR",
    "Affine",
    "Element",
    "Minnesota",
    "Orthogonal",
    "Specification",
    "TriangularAffine",
    "ar1_coverage",
    "ar1_posterior",
    "marginalisation_paradox",
    "polar",
    "qr",
    "specification",
]


def __getattr__(name: str) -> Any:
    # Earlier releases offered the models here. They live in the layer above, so they are looked up only when asked for.
    if name in ("AR", "ECM", "SVAR", "VAR"):
        return getattr(orbkit, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
