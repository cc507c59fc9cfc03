"""Run every check: style, types, import direction, tests, and installs from a wheel and from git."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from environment import ROOT, on_screen, prepare, run, virtual_environment


def check_installs():
    """Run the main job outside the checkout, in an environment that holds only the declared dependencies."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        python = virtual_environment(folder / "environment")
        pip = [python, "-m", "pip", "-q"]
        run(*pip, "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
        for source in (f"{next(folder.glob('*.whl'))}[qt]", f"git+{ROOT.as_uri()}"):
            run(*pip, "install", "--no-compile", source, cwd=folder)
            run(*on_screen(), python, ROOT / "scripts" / "main_job.py", "--screenshot", "viewer.png", cwd=folder)
            run(*pip, "uninstall", "-y", "napari-bayesmorph", cwd=folder)


if __name__ == "__main__":
    python = prepare("test")
    run(python, "-m", "ruff", "check")
    run(python, "-m", "ruff", "format", "--check")
    run(python, "-m", "mypy")
    run(python.with_name("lint-imports"))
    with ThreadPoolExecutor() as pool:  # the installs mostly wait for the network and the disk
        installs = pool.submit(check_installs)
        run(*on_screen(), python, "-m", "pytest", "-q")
        installs.result()
