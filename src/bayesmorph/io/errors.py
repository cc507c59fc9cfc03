"""One clear line for whatever a library raises on a bad file."""

import contextlib
from collections.abc import Iterator
from pathlib import Path


class BadFileError(ValueError):
    """Its message already names the file and the fault."""


def damaged(path: Path, detail: str) -> BadFileError:
    return BadFileError(f"Cannot read {path}: it is truncated, damaged or not what its suffix says ({detail}).")


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Decoders raise anything from KeyError to RuntimeError. Only the system's own errors pass unchanged."""
    try:
        yield
    except (BadFileError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno and error.filename:
            raise
        raise damaged(path, " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__) from error
