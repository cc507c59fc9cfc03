import os
import shutil
import subprocess
import sys
from importlib import resources
from pathlib import Path

import npe2
import numpy as np

import bayesmorph as bm

ROOT = Path(__file__).parent.parent


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_the_core_loads_neither_qt_nor_napari():
    code = "import sys, bayesmorph as bm; [getattr(bm, name) for name in bm.__all__]; print(*sys.modules)"
    assert not {"napari", "qtpy", "PyQt6", "magicgui", "dask"} & set(python(code).split())


def test_the_installed_manifest_is_the_current_one_and_valid():
    assert (
        resources.files("bayesmorph_manifest").joinpath("napari.yaml").read_bytes()
        == (ROOT / "napari.yaml").read_bytes()
    )
    manifest = npe2.PluginManifest.from_distribution("napari-bayesmorph")
    manifest.validate_imports()
    in_menus = {item.command for items in manifest.contributions.menus.values() for item in items}
    assert in_menus == {widget.command for widget in manifest.contributions.widgets}


def test_two_jobs_at_once_under_numbas_workqueue_and_with_no_new_compilation():
    bm.anneal(np.ones((3, 3), np.float32))
    code = """
import numpy as np, bayesmorph as bm
from concurrent.futures import ThreadPoolExecutor
from bayesmorph.core.kernels.conditional import conditional_dilation
image = np.random.default_rng(0).random((300, 300), np.float32)
first, second = ThreadPoolExecutor(2).map(bm.anneal, [image, image])
print(np.array_equal(first.image, second.image), len(conditional_dilation.stats.cache_misses))
"""
    assert python(code, NUMBA_THREADING_LAYER="workqueue") == "True 0"


def test_a_second_process_reuses_the_kernels_of_a_read_only_package(tmp_path):
    package = shutil.copytree(Path(bm.__file__).parent, tmp_path / "bayesmorph", ignore=lambda *_: ["__pycache__"])
    (package / "core" / "kernels" / "__pycache__").touch()  # unlike permissions, this stops root too
    code = """
import numpy as np, bayesmorph as bm
from bayesmorph.core.kernels.classical import classical_dilation as kernel
bm.statistical_dilation(np.eye(5), np.inf)
print(len(kernel.stats.cache_hits), kernel.stats.cache_path)
"""
    home = str(tmp_path / "home")
    place = {"PYTHONPATH": str(tmp_path), "HOME": home, "XDG_CACHE_HOME": home, "NUMBA_CACHE_DIR": ""}
    (first, _), (second, folder) = (python(code, **place).split(maxsplit=1) for _ in range(2))
    assert (first, second) == ("0", "1")
    assert not Path(folder).is_relative_to(package)
