import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage import morphology

import bayesmorph as bm


def test_discs_and_balls_in_physical_units():
    assert_array_equal(bm.disc(5), morphology.disk(5))
    assert_array_equal(bm.disc(0.3, spacing=(0.1, 0.1, 0.1)), morphology.ball(3))
    assert bm.disc(2, spacing=(2, 0.5, 0.5)).shape == (3, 9, 9)
    assert bm.disc((0, 2)).shape == (1, 5)


def test_boxes_round_to_whole_pixels():
    assert bm.box(2, spacing=(5, 0.5, 0.3)).shape == (1, 4, 7)


def test_lines_turn_anticlockwise():
    assert bm.line(4).shape == (1, 4)
    assert bm.line(3, 90, spacing=(1, 0.5, 1)).shape == (1, 6, 1)
    assert_array_equal(bm.line(7, 45), np.fliplr(np.eye(5)))


@pytest.mark.parametrize(
    ("footprint", "message"),
    [
        (0, "at least 1"),
        (2.5, "whole number"),
        (10**9, "at most 4097"),
        (4000, "too large"),
        ((3, 3, 3), "2 axes are filtered"),
        (np.zeros((3, 3)), "empty"),
        (-np.ones((3, 3)), "negative"),
    ],
)
def test_refusals(footprint, message):
    with pytest.raises(ValueError, match=message):
        bm.statistical_dilation(np.ones((4, 4)), 1, footprint)
