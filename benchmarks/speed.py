"""Speed against peers, through the public functions. Run as `python -m benchmarks.speed`."""

import sys

import bm3d
import cv2
import numpy as np
from scipy import ndimage
from skimage import data, restoration

import bayesmorph as bm
from bayesmorph.core.scenes import speckled
from benchmarks.timing import race, table

RNG = np.random.default_rng(0)


def scene(side):
    """A photograph in 0…1, repeated to this size."""
    return (np.pad(data.camera(), (0, side - 512), "symmetric") / 255).astype(np.float32)


def noisy(side):
    return RNG.normal(scene(side), 0.08).astype(np.float32)


def dilations():
    image = noisy(2000)
    holed = np.where(RNG.random(image.shape) < 0.01, np.nan, image)
    counts, volume = (image.clip(0, 1) * 4095).astype(np.uint16), image.reshape(25, 400, 400)
    rows = []
    for name, values, footprint, sharpness in [
        ("3×3", image, np.ones((3, 3)), 10),
        ("31×31", image, np.ones((31, 31)), 10),
        ("3×3, β = p = 1000", image, np.ones((3, 3)), 1000),
        ("31×31, β = p = 1000", image, np.ones((31, 31)), 1000),
        ("3×3, uint16", counts, np.ones((3, 3)), 10),
        ("3×3, 1 % missing", holed, np.ones((3, 3)), 10),
        ("disc of radius 5", image, bm.disc(5), 10),
        ("3×3×3 on 25×400²", volume, np.ones((3, 3, 3)), 10),
    ]:
        members = footprint.astype(np.uint8)
        jobs = [
            lambda f=function, v=values, s=sharpness, m=members: f(v, s, m)
            for function in (bm.statistical_dilation, bm.soft_dilation)
        ]
        jobs.append(lambda v=values, m=members: ndimage.grey_dilation(v, footprint=m))
        if values.ndim == 2:
            jobs.append(lambda v=values, m=members: cv2.dilate(v, m))
        statistical, soft, scipy, *opencv = race(*jobs, rounds=3 if name.startswith("disc") else 11)
        ours = np.array([statistical, soft])
        behind = " / ".join(f"{ratio:.1f}" for ratio in ours / opencv[0]) if opencv else ""
        rows.append([name, *(" / ".join(f"{x:.1f}" for x in part) for part in (1000 * ours, scipy / ours)), behind])
    return table(["2000², statistical / soft", "ms", "× faster than scipy", "× OpenCV's time"], rows)


def restorations():
    image, radar = noisy(1000), speckled(scene(1000) + 0.05, 1).astype(np.float32)
    fifty = {"prior": "close_open", "weight": 0.2, "p": 50, "max_num_iter": 50, "tol": 0}
    assert len(bm.recover(image, **fifty).history) == 51
    jobs = {
        "`anneal`, 11 steps, 3×3, both neighbours": lambda: bm.anneal(image),
        "`recover`, close-open, 50 iterations": lambda: bm.recover(image, **fifty),
        "`weak_membrane`, 150 steps": lambda: bm.weak_membrane(image),
        '`despeckle(method="conditional")`': lambda: bm.despeckle(radar, method="conditional"),
        "`despeckle`": lambda: bm.despeckle(radar),
        "`recover`, all automatic": lambda: bm.recover(image),
    }
    means, *ours = race(lambda: restoration.denoise_nl_means(image, 7, 11, h=0.06), *jobs.values(), rounds=3)
    (blocks,) = race(lambda: bm3d.bm3d(image, 0.08), rounds=1)
    rows = [[name, f"{t:.2f}", f"{means / t:.1f}", f"{blocks / t:.1f}"] for name, t in zip(jobs, ours, strict=True)]
    return table(["1000²", "s", "× faster than non-local means", "× faster than BM3D"], rows)


if __name__ == "__main__":
    for name in sys.argv[1:] or ["dilations", "restorations"]:
        print({"dilations": dilations, "restorations": restorations}[name](), flush=True)
