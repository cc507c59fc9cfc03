"""The descriptions of the options that the random-set functions share."""

import functools

from ..manual import with_parameters

documented = functools.partial(
    with_parameters,
    image="A binary image: bool, 0/1 or 0/255. It is never changed.",
    samples="A list of binary images, or one. Every position along an axis outside `axes` is a sample too.",
    clean_images="A list of true images, or one. Every position along an axis outside `axes` is an example too.",
    noisy_images="The same images with noise, in the same order and aligned with them.",
    signal="The law of the true set X: a BooleanModel, its complement `~model`, or a FiniteLaw.",
    noise='"union" adds foreground, "intersection" removes it, and "both" removes and then adds.',
    noise_model="The set of pixels that the noise adds or removes: a model, or the density of independent pixels. "
    'For "both": a pair (removed, added), one model for each of them, or the chance that a pixel flips.',
    footprint="The window: a side, a side per axis, or an array with at most 22 pixels set. "
    "Its origin is at `shape // 2`.",
    axes="The axes of the frame; the others never mix. Default: all.",
    rng="A seed or a numpy Generator.",
)
