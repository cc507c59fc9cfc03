"""The opening spectrum, the optimal band filter, and the models behind them (Haralick, Dougherty and Katz).

`design_*` builds a filter from models of signal and clutter, and `fit_*` from examples.
"""

from .core.spectrum.band_filter import BandFilter
from .core.spectrum.basis import BASES, LineBasis, ListedBasis, basis_elements
from .core.spectrum.continuous import SizeIntervals, design_size_intervals, fit_size_intervals, local_radius
from .core.spectrum.fitting import (
    band_filter_from_examples,
    band_filter_from_strokes,
    design_band_filter,
    fit_band_filter,
)
from .core.spectrum.grains import Grain, Grains, overlap_factor, simulate_grains
from .core.spectrum.measure import Spectrum, opening_spectrum, tau_opening
from .core.spectrum.ordering import BasisFault, bases_compatible, basis_fault
from .core.spectrum.wiener import WienerFilter, fit_wiener_filter

__all__ = [
    "BASES",
    "BandFilter",
    "BasisFault",
    "Grain",
    "Grains",
    "LineBasis",
    "ListedBasis",
    "SizeIntervals",
    "Spectrum",
    "WienerFilter",
    "band_filter_from_examples",
    "band_filter_from_strokes",
    "bases_compatible",
    "basis_elements",
    "basis_fault",
    "design_band_filter",
    "design_size_intervals",
    "fit_band_filter",
    "fit_size_intervals",
    "fit_wiener_filter",
    "local_radius",
    "opening_spectrum",
    "overlap_factor",
    "simulate_grains",
    "tau_opening",
]
