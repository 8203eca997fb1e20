"""Orbital decompositions and priors (Kocięcki 2012), and the models that use them."""

from orbkit.orbital.ar1 import ar1_coverage, ar1_posterior
from orbkit.orbital.ecm import ECM
from orbkit.orbital.groups import Affine, Element, Orthogonal, TriangularAffine, polar, qr
from orbkit.orbital.models import AR, SVAR, VAR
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
