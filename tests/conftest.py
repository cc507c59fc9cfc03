import os

import numpy as np
import pytest
from hypothesis import settings

from benchmarks import datasets

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def real_image():
    """Reads a real test image by name. Without the images the test skips, except in CI."""
    if not datasets.DATA.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(datasets.NO_DATA)
    return datasets.read
