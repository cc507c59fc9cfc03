"""Where the real test images are. Tests and benchmarks both find them through this one setting."""

import os
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

DATA = Path(os.environ.get("BAYESMORPH_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
NO_DATA = f"The real test images are not in {DATA}. Set BAYESMORPH_DATA to their folder."

# Flat rectangles (top, bottom, left, right) of the real single-look scenes.
SINGLE_LOOK = {
    "sar/s1_lely_1look.tif": [(364, 404, 428, 468), (460, 496, 20, 80)],
    "sar/s1_marais1_1look.tif": [(200, 240, 240, 280), (160, 200, 428, 468)],
    "sar/uavsar_winnipeg_slc.tif": [(200, 240, 54, 94), (56, 96, 24, 64)],
    "sar/merlin_slc_cint16.tif": [(164, 204, 32, 72)],
}


def read(name):
    """The stored values of an image, by its path within the data folder."""
    if not DATA.is_dir():
        raise FileNotFoundError(NO_DATA)
    path = DATA / name
    if path.suffix in (".tif", ".tiff"):
        return tifffile.imread(path)
    with Image.open(path) as picture:
        return np.array(picture)
