"""The opening spectrum, the optimal band filter, and the models behind them (Haralick, Dougherty and Katz)."""

from .core.spectrum.band_filter import BandFilter
from .core.spectrum.basis import BASES, LineBasis, ListedBasis, basis_elements
from .core.spectrum.continuous import SizeIntervals, fit_size_intervals, local_radius, size_intervals_from_model
from .core.spectrum.fitting import (
    band_filter_from_examples,
    band_filter_from_model,
    band_filter_from_strokes,
    fit_band_filter,
)
from .core.spectrum.grains import Grains, overlap_factor, simulate_grains
from .core.spectrum.measure import Spectrum, opening_spectrum, tau_opening
from .core.spectrum.ordering import BasisFault, bases_compatible, basis_fault
from .core.spectrum.wiener import WienerFilter, fit_wiener_filter

__all__ = [
    "BASES",
    "BandFilter",
    "BasisFault",
    "Grains",
    "LineBasis",
    "ListedBasis",
    "SizeIntervals",
    "Spectrum",
    "WienerFilter",
    "band_filter_from_examples",
    "band_filter_from_model",
    "band_filter_from_strokes",
    "bases_compatible",
    "basis_elements",
    "basis_fault",
    "fit_band_filter",
    "fit_size_intervals",
    "fit_wiener_filter",
    "local_radius",
    "opening_spectrum",
    "overlap_factor",
    "simulate_grains",
    "size_intervals_from_model",
    "tau_opening",
]
