"""Eigenvalues and modes of L − 2u, the operator by which a tuned population relaxes."""

from spectra import plot
from spectra.api import Spectrum, spectrum
from spectra.closed_form import no_wind_mode
from spectra.following import Branches, branches
from spectra.pseudo import Pseudospectrum, pseudospectrum

__all__ = [
    "Branches",
    "Pseudospectrum",
    "Spectrum",
    "branches",
    "no_wind_mode",
    "plot",
    "pseudospectrum",
    "spectrum",
]
