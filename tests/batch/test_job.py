import os
import signal
from types import SimpleNamespace

import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal

import bayesmorph as bm
from bayesmorph import io
from bayesmorph.batch import job, plan, process
from bayesmorph.recipes import Recipe, Step

PLACE = io.Georeference("EPSG:32631", (20, 0, 500000, 0, -20, 4000000))
CHAIN = Recipe([Step("statistical_opening", {"beta": 8, "footprint": 7}), Step("soft_closing", {"data_range": 100})])


@pytest.fixture
def scene(tmp_path, rng, monkeypatch):
    """A GeoTIFF of many chunks, with a margin of nodata."""
    monkeypatch.setattr(plan, "CHUNK_PIXELS", 80**2)
    values = rng.integers(1, 200, (300, 310)).astype(np.float32)
    values[:, :13] = -9999
    io.write(tmp_path / "in.tif", io.Raster(values, nodata=-9999, georeference=PLACE))
    expected = bm.statistical_opening(values, 8, 7, nodata=-9999)
    expected = bm.soft_closing(expected, 20, data_range=100, nodata=-9999)
    return SimpleNamespace(path=tmp_path / "in.tif", out=tmp_path / "out.tif", values=values, expected=expected)


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_chunks_equal_one_piece_and_keep_the_geometry(scene):
    done = process(scene.path, scene.out, CHAIN)
    result = io.read(scene.out)
    assert_allclose(result.data, scene.expected, atol=1e-3)
    assert_array_equal(result.data == -9999, scene.values == -9999)
    assert (result.nodata, result.georeference) == (-9999, io.read(scene.path).georeference)
    assert done.steps[0].parameters["data_range"] == pytest.approx(198, abs=2)
    assert names(scene.out.parent) == ["in.tif", "out.tif"]
    with pytest.raises(FileExistsError):
        process(scene.path, scene.out, CHAIN)


def test_a_wrapped_border_reaches_the_far_chunks(scene):
    process(scene.path, scene.out, Recipe([Step("soft_opening", {"mode": "wrap", "footprint": 9})]))
    assert_allclose(io.read(scene.out).data, bm.soft_opening(scene.values, 20, 9, mode="wrap", nodata=-9999), atol=1e-3)


@pytest.mark.parametrize("change", [None, "input", "recipe"])
def test_an_interrupted_job_resumes_unless_something_changed(scene, monkeypatch, change):
    def stop(fraction):
        if fraction > 0.6:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        process(scene.path, scene.out, CHAIN, progress=stop)
    assert not scene.out.exists()
    staged = sorted(scene.out.parent.glob(".out.tif.chunks/*/*.npy"))
    staged[0].write_bytes(staged[0].read_bytes()[:500])
    recipe, computed, compute = CHAIN, [], job._do_chunk
    if change == "input":
        os.utime(scene.path, (1, 1))
    elif change == "recipe":
        recipe = Recipe([CHAIN.steps[0], Step("soft_closing", {"data_range": 100.001})])
    monkeypatch.setattr(job, "_do_chunk", lambda *arguments: computed.append(compute(*arguments)))
    process(scene.path, scene.out, recipe)
    assert len(computed) == 16 if change else len(computed) <= 16 - len(staged) + 1 < 12
    assert_allclose(io.read(scene.out).data, scene.expected, atol=1e-2)


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_cluster_that_loses_a_worker_gives_the_same_output(scene):
    alone = scene.out.with_name("alone.tif")
    process(scene.path, alone, CHAIN)
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        victims = list(client.run(os.getpid).values())[:1]

        def kill_midway(fraction):
            if victims and 0.05 < fraction < 0.9:
                os.kill(victims.pop(), signal.SIGKILL)

        process(scene.path, scene.out, CHAIN, client=client, progress=kill_midway)
    assert not victims
    assert_array_equal(io.read(scene.out).data, io.read(alone).data)


def test_colours_never_mix_and_alpha_stays(tmp_path, rng):
    picture = rng.integers(0, 256, (40, 50, 4), np.uint8)
    process(io.Raster(picture, "YXS"), tmp_path / "out.npy", Recipe([Step("soft_opening", {"data_range": 255})]))
    result = np.load(tmp_path / "out.npy")
    assert_array_equal(result[..., 3], picture[..., 3])
    assert_allclose(result[..., 1], bm.soft_opening(picture[..., 1], 20, data_range=255), atol=1e-3)


def test_a_full_disk_and_too_little_memory_are_found_before_the_work(scene, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda path: SimpleNamespace(free=500_000))
    with pytest.raises(OSError, match="GiB free"):
        process(scene.path, scene.out, CHAIN)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(total=1 << 20))
    with pytest.raises(MemoryError, match="cannot be cut"):
        process(scene.path, scene.out, Recipe([Step("map_filter")]))
    assert names(scene.out.parent) == ["in.tif"]
