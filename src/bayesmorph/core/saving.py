"""Versioned JSON files that hold data only: written whole or not at all, and read however an editor saved them."""

import contextlib
import json
import os
import uuid
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

MAX_FILE_BYTES = 64 << 20

PathLike = str | os.PathLike[str]


@contextlib.contextmanager
def replacing(path: PathLike, *, overwrite: bool) -> Iterator[Path]:
    """A temporary path beside `path`, which takes its place if the block ends without an error."""
    target = Path(path)
    if target.exists() and not overwrite:
        raise FileExistsError(f"{target} exists. Choose another name, or ask to overwrite it.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {target}: the folder {target.parent} does not exist.")
    draft = target.with_name(f".{uuid.uuid4().hex[:12]}.partial{target.suffix}")
    try:
        yield draft
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def save_document(path: PathLike, kind: str, version: int, content: Mapping[str, Any], *, overwrite: bool) -> None:
    """Write `content` under the keys "format" and "version"."""
    entries = {"format": kind, "version": version, **content}
    lines = [f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in entries.items()]
    data = ("{\n" + ",\n".join(lines) + "\n}\n").encode()
    if len(data) > MAX_FILE_BYTES:
        raise ValueError(f"{path} would pass the limit of {MAX_FILE_BYTES >> 20} MiB for a {kind} file.")
    with replacing(path, overwrite=overwrite) as draft:
        draft.write_bytes(data)


def check_keys(entry: object, where: str, required: Collection[str], optional: Collection[str] = ()) -> dict[str, Any]:
    """`entry`, if it is a JSON object with all the required keys and no unknown one."""
    if not isinstance(entry, dict):
        raise ValueError(f"{where} must be a JSON object, not {type(entry).__name__}.")
    for key in entry:
        if key not in required and key not in optional:
            raise ValueError(f"{where} has the unknown key {key!r}. It may have: {', '.join([*required, *optional])}.")
    for key in required:
        if key not in entry:
            raise ValueError(f"{where} lacks the key {key!r}.")
    return entry


def load_document(path: PathLike, kind: str, newest: int) -> tuple[int, dict[str, Any]]:
    """The version and the content of a file from `save_document`. Any fault in it is a ValueError."""
    if Path(path).stat().st_size > MAX_FILE_BYTES:
        raise ValueError(f"{path} is larger than {MAX_FILE_BYTES >> 20} MiB, so it is not a {kind} file.")
    try:
        content = json.loads(Path(path).read_bytes())  # from bytes, json detects a byte-order mark and UTF-16
    except UnicodeDecodeError:
        raise ValueError(f"{path} is not UTF-8 or UTF-16 text. If it is a {kind} file, save it as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not valid JSON: {error}.") from None
    found = content.pop("format", None) if isinstance(content, dict) else None
    if found != kind:
        raise ValueError(f"{path} is not a {kind} file: its format is {found!r}.")
    version = content.pop("version", None)
    if type(version) is not int or version < 1:
        raise ValueError(f"{path} has no valid version, but {version!r}.")
    if version > newest:
        raise ValueError(f"{path} has version {version}; this release reads up to {newest}. Upgrade napari-bayesmorph.")
    return version, content
