"""Uncompressed planes in a file, read and written by window.

Plain reads and writes, because a memory map counts towards the process's memory and crashes it on a full disk.
"""

import io
import math
import os
from pathlib import Path

import numpy as np

from ..core.progress import Progress
from .raster import Raster, stack_shape
from .streaming import pieces
from .windows import Window, planes


def read_rows(file: io.FileIO, offset: int, width: int, dtype: np.dtype, window: Window, out: np.ndarray) -> None:
    """Fill `out` with a window (rows, columns, any samples) of the plane at `offset`, which has `width` columns.

    `dtype` is that of one pixel: a subarray if it has several samples.
    """
    rows, columns = window[:2]
    shape = len(out), columns.stop - columns.start
    direct = out.flags.c_contiguous and out.dtype == dtype.base and out.shape == shape + dtype.shape
    found = out if direct else np.empty(shape, dtype)
    whole = found.shape[1] == width and rows.step == 1
    runs = found.reshape(1 if whole else len(found), -1).view(np.uint8)
    for row, run in zip(range(rows.start, rows.stop, rows.step), runs, strict=False):
        file.seek(offset + (row * width + columns.start) * dtype.itemsize)
        wanted = run.data
        while wanted:  # a system call moves 2 GiB at most
            count = file.readinto(wanted)
            if not count:
                raise EOFError("the pixels end early")
            wanted = wanted[count:]
    if not direct:
        out[...] = found[(slice(None), slice(None, None, columns.step), *window[2:])]


def write_planes(path: Path, offset: int, raster: Raster, progress: Progress) -> None:
    """Write the pixels in C order into an existing file, from `offset` on."""
    stack, dtype = stack_shape(raster), raster.data.dtype
    height, width, *samples = raster.data.shape[len(stack) :]
    pixel = math.prod(samples) * dtype.itemsize
    with path.open("r+b") as file:
        for window, piece in pieces(raster.data, progress):
            rows, columns = window[len(stack) : len(stack) + 2]
            for index, number in planes(window, stack):
                plane = np.ascontiguousarray(piece[index])
                for row, run in enumerate([plane] if plane.shape[1] == width else plane, rows.start):
                    file.seek(offset + ((number * height + row) * width + columns.start) * pixel)
                    file.write(run.data)
        file.flush()
        os.fsync(file.fileno())  # network drives report a full disk only now
