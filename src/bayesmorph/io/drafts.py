"""Which outputs may be replaced, and the drafts that killed processes leave beside them."""

from pathlib import Path

import psutil

from ..core.saving import check_target, draft_prefix, remove

_ZARR_MARKS = ("zarr.json", ".zgroup", ".zarray")


def is_store(path: Path) -> bool:
    return any((path / mark).is_file() for mark in _ZARR_MARKS)


def check_output(path: Path, *, overwrite: bool) -> None:
    """Of folders, only a Zarr store or an empty one gives way, and only to a store."""
    gives_way = path.suffix.lower() == ".zarr" and path.is_dir() and (is_store(path) or not any(path.iterdir()))
    check_target(path, overwrite=overwrite, folder=gives_way)


def remove_abandoned(path: Path) -> None:
    """Remove the drafts of `path` whose process has ended."""
    for draft in path.parent.glob(f"{draft_prefix(path)}-*-*.partial*"):
        process = draft.name.split("-")[1]
        if process.isdigit() and not psutil.pid_exists(int(process)):
            remove(draft)
