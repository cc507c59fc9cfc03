"""The opening spectrum against DIPlib's Granulometry, its memory, and the band filter on real grains."""

import tracemalloc
from functools import partial

import diplib
import numpy as np
from scipy import ndimage

from bayesmorph import spectrum
from benchmarks import datasets
from benchmarks.timing import race, table

PEBBLES = "grains/pebbles_torrey_pines_beach_mask.png"
GREY = ("blobs.tif", "rice.tif", "nuclei_dapi.png", "tomato_cells.tif")
BANDS = 31


def granulometry(image, diameters):
    """The share of the image that DIPlib's opening removes at each diameter."""
    return np.array(diplib.Granulometry(image.astype(np.uint8), scales=[float(d) for d in diameters]).Y())


def removed(image, basis, **options):
    """The same from our spectrum, for the openings of bands 2, 3, …"""
    areas = spectrum.opening_spectrum(image, basis, **options).areas
    return areas.cumsum()[:-1] / areas.sum()


def agreement(images, count=16):
    """Match the definitions, and then go back to our own one at a time."""
    radii = np.arange(1, count)
    discs = spectrum.basis_elements("disc", count)
    rows = []
    for name, image in images.items():
        # DIPlib measures from the image's minimum. A blank margin takes the border rule out of play.
        image = image.astype(np.uint8) - image.min()
        framed = np.pad(image, count)
        # DIPlib's disc reaches half its scale, so a scale just above 2r gives the pixels within r.
        theirs = granulometry(framed, 2 * radii + 1e-3)
        single = [1 - spectrum.tau_opening(framed, [disc]).sum(dtype=float) / framed.sum() for disc in discs[1:]]
        ours = removed(image, "disc", max_size=count)
        same = np.abs(single - theirs).max()
        if same > 1e-6:  # DIPlib rounds its means to single precision
            raise SystemExit(f"{name}: the openings differ from DIPlib's by {same:g} under equal definitions.")
        others = theirs, granulometry(image, 2 * radii + 1e-3), granulometry(image, 2 * radii + 1)
        rows.append([name, f"{same:.0e}", *(f"{np.abs(ours - other).max():.3f}" for other in others)])
    return table(["Image", "Same definitions", "+ nesting repair", "+ DIPlib's border", "+ DIPlib's discs"], rows)


def speed(mask):
    bases = ("octagon", "square", "disc")
    jobs = [partial(spectrum.opening_spectrum, mask, basis, max_size=BANDS) for basis in bases]
    peer, *ours = race(partial(granulometry, mask, 2 * np.arange(1, BANDS + 1) + 1), *jobs, rounds=5)
    rows = [
        [basis, f"{1e3 * t:.0f}", f"{1e3 * peer:.0f}", f"{peer / t:.0f}"] for basis, t in zip(bases, ours, strict=True)
    ]
    return table([f"Basis, {BANDS} sizes", "Ours (ms)", "DIPlib (ms)", "Times faster"], rows)


def memory(mask):
    def peak(basis, count):
        tracemalloc.start()
        spectrum.opening_spectrum(mask, basis, max_size=count)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return f"{most / mask.size:.1f}"

    counts = (8, BANDS, 255, 1000)
    peak("octagon", counts[-1]), peak("disc", counts[-1])  # compiling takes memory of its own
    rows = [[basis, *(peak(basis, count) for count in counts)] for basis in ("octagon", "disc")]
    return table(["Peak bytes per pixel", *(f"{count} bands" for count in counts)], rows)


def specks(clean):
    """Fit on the left half, and count the wrong pixels removed from the right one."""
    settings = {
        "octagon": {},
        "square": {"basis": "square"},
        "square and diamond, joint": {"basis": ["square", "diamond"], "joint": True},
    }
    rows = []
    for density in (0.002, 0.005, 0.01, 0.02):
        noisy = clean | ndimage.maximum_filter(np.random.default_rng(0).random(clean.shape) < density, 3)
        (clean_left, clean_right), (noisy_left, noisy_right) = np.hsplit(clean, 2), np.hsplit(noisy, 2)
        before = np.count_nonzero(noisy_right != clean_right)
        filters = [spectrum.fit_band_filter(clean_left, noisy_left, **options) for options in settings.values()]
        left = [np.count_nonzero(fitted(noisy_right) != clean_right) for fitted in filters]
        rows.append([density, before, *(f"{1 - after / before:.0%}" for after in left)])
    return table(["3×3 specks per pixel", "Wrong pixels", *settings], rows)


def main():
    mask = datasets.read(PEBBLES) == 1
    images = {"pebble mask": mask} | {name: datasets.read(f"grains/{name}") for name in ("blobs_binary.tif", *GREY)}
    print("Largest difference from DIPlib in the share removed, at diameters 3 to 31\n\n" + agreement(images))
    print(speed(mask))
    print(memory(mask))
    print("Share of the wrong pixels removed\n\n" + specks(mask))


if __name__ == "__main__":
    main()
