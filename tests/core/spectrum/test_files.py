import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bayesmorph import spectrum as sp
from tests.core.spectrum import direct

BAND_FILE, WIENER_FILE = (Path(__file__).parents[2] / f"fixtures/filters/{kind}_v1.json" for kind in ("band", "wiener"))
NONSENSE = [None, "text", -1, 10**400, float("nan"), [], {}, [[1], [1, 2]], [None], [{"step": [0, 0]}], [10**400]]


def test_files_of_version_1_still_load():
    loaded = sp.BandFilter.load(BAND_FILE)
    assert (loaded.bands, loaded.error, loaded.sizes[-1]) == ((2, 3), 1.25, 2)
    kept, dropped = direct.boxes((9, 9), (0, 0, 2, 2), (0, 4, 1, 3)), direct.boxes((9, 9), (4, 0, 4, 1), (8, 8, 1, 1))
    assert_array_equal(loaded(kept | dropped), kept)
    assert_allclose(sp.WienerFilter.load(WIENER_FILE).weights, [0.8, 0.5, 0.25])


@pytest.mark.parametrize(
    ("scale", "options"),
    [
        (1, {"basis": "disc", "spacing": (0.3, 0.1), "border": "foreground", "holes": True}),
        (1, {"basis": ["square", sp.LineBasis((1, 2))], "joint": True}),
        (1, {"basis": sp.ListedBasis([np.ones((1, 1)), np.eye(3), np.ones((2, 2))], repair=True)}),
        (np.arange(30), {"axes": 1}),
    ],
)
def test_a_band_filter_comes_back_the_same(tmp_path, rng, scale, options):
    clean = direct.blobs(rng, (30, 30), 0.5)
    noisy = (clean ^ (rng.random(clean.shape) < 0.1)) * scale
    fitted = sp.fit_band_filter(clean * scale, noisy, **options)
    fitted.save(tmp_path / "filter.json")
    loaded = sp.BandFilter.load(tmp_path / "filter.json")
    assert (loaded.table(), loaded.error_rate) == (fitted.table(), fitted.error_rate)
    assert_array_equal(loaded(noisy), fitted(noisy))


def test_a_wiener_filter_comes_back_the_same_and_overwrites_only_if_asked(tmp_path, rng):
    signal, noise = rng.normal(size=(2, 6, 5))
    fitted, path = sp.fit_wiener_filter(signal, noise, transform="fft", binary=True), tmp_path / "filter.json"
    sp.BandFilter.load(BAND_FILE).save(path)
    with pytest.raises(FileExistsError):
        fitted.save(path)
    fitted.save(path, overwrite=True)
    assert_array_equal(sp.WienerFilter.load(path)(signal), fitted(signal))


@pytest.mark.parametrize(("kind", "file"), [(sp.BandFilter, BAND_FILE), (sp.WienerFilter, WIENER_FILE)])
def test_every_malformed_file_is_a_value_error(tmp_path, kind, file):
    content, path = json.loads(file.read_text()), tmp_path / "broken.json"
    broken = [{key: value for key, value in content.items() if key != lost} for lost in content]
    broken += [content | {key: value} for key in content for value in NONSENSE if value != content[key]]
    broken += [content | {key: value[1:]} for key, value in content.items() if key in ("keep", "spacing")]
    broken += [content | {"version": 2}, content | {"extra": 1}, [content]]
    for data in [*(json.dumps(entry).encode() for entry in broken), b"", b"\x80\x04\xff", file.read_bytes()[:-9]]:
        path.write_bytes(data)
        with pytest.raises(ValueError, match=r"broken\.json"):
            kind.load(path)
