"""GeoTIFF, OME-TIFF, ImageJ TIFF and plain TIFF. tifffile handles the container, and GDAL the georeferencing."""

from .reader import read
from .writer import check, write

COMPRESSED = False

__all__ = ["COMPRESSED", "check", "read", "write"]
