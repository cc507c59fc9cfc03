"""A file or store is written under a hidden name, and takes its own only when it is whole."""

import contextlib
import shutil
import socket
import uuid
import zlib
from collections.abc import Iterator
from pathlib import Path

import psutil

_ZARR_MARKS = ("zarr.json", ".zgroup", ".zarray")


def is_store(path: Path) -> bool:
    return any((path / mark).is_file() for mark in _ZARR_MARKS)


def check_target(path: Path, *, store: bool, overwrite: bool) -> None:
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {path.parent} does not exist.")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists. Choose another name, or ask to overwrite it.")
    if path.is_dir() and not (store and (is_store(path) or not any(path.iterdir()))):
        raise IsADirectoryError(f"Cannot write {path}: it is a folder with other contents. Choose another name.")


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with contextlib.suppress(OSError):
            path.unlink()


def _prefix(path: Path) -> str:
    """Tells this machine's drafts of `path` from all others. A hash, as the name may be as long as names can be."""
    return f".{zlib.crc32(ascii((socket.gethostname(), path.name)).encode()):08x}"


def remove_abandoned(path: Path) -> None:
    """Remove the drafts of `path` that killed processes left."""
    for draft in path.parent.glob(f"{_prefix(path)}-*-*.partial"):
        process = draft.name.split("-")[1]
        if process.isdigit() and not psutil.pid_exists(int(process)):
            _remove(draft)


@contextlib.contextmanager
def drafting(path: Path, *, store: bool, overwrite: bool) -> Iterator[Path]:
    """A free path beside `path`, which takes its place if the block ends without an error."""
    draft = path.with_name(f"{_prefix(path)}-{psutil.Process().pid}-{uuid.uuid4().hex[:8]}.partial")
    try:
        yield draft
        check_target(path, store=store, overwrite=overwrite)  # it may have appeared meanwhile
        if store and path.exists():  # no system renames one folder over another
            old = path.rename(draft.with_suffix(".replaced"))
            try:
                draft.rename(path)
            except BaseException:
                old.rename(path)
                raise
            _remove(old)
        else:
            draft.replace(path)
    finally:
        _remove(draft)
