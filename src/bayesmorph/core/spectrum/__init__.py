"""The opening spectrum and the optimal band filter (Haralick, Dougherty and Katz)."""

from .fitting import fit_band_filter
from .measure import opening_spectrum

__all__ = ["fit_band_filter", "opening_spectrum"]
