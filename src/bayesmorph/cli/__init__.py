"""The `bayesmorph` command."""

import atexit
import gc
import signal
from collections.abc import Sequence

__all__ = ["main"]


def main(words: Sequence[str] | None = None) -> int:
    """Run the command line, by default with the process's own arguments, and return its exit code."""
    # The libraries make many objects that never become garbage. Searching them slows both start and exit.
    alone = words is None
    if alone:
        gc.disable()
    from .commands import execute

    if alone:
        gc.freeze()
        gc.enable()
        atexit.register(gc.freeze)
    code = execute(words)
    if alone:  # a Ctrl-C while the threads wind down ends the process without a traceback
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return code
