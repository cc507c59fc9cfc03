"""Open napari with Despeckle docked. With no display, run it on a virtual screen and save a screenshot."""

import argparse
from pathlib import Path

from environment import ROOT, has_display, on_screen, prepare, run

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="images to open in place of the sample")
    files = [file.resolve() for file in parser.parse_args().files]
    python = prepare()
    screenshot = [] if has_display() else ["--screenshot", ROOT / "build" / "despeckle.png"]
    run(*on_screen(), python, ROOT / "scripts" / "main_job.py", *screenshot, *files)
