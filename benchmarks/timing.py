"""Timing against peers, and tables of the results."""

import statistics
import time


def race(*jobs, rounds=7, warm=True):
    """The median seconds of each job. They take turns, so that a slow spell of the machine hits all alike."""
    seconds = [[] for _ in jobs]
    for _ in range(rounds + warm):
        for job, record in zip(jobs, seconds, strict=True):
            start = time.perf_counter()
            job()
            record.append(time.perf_counter() - start)
    return [statistics.median(record[warm:]) for record in seconds]  # the first round compiles


def table(header, rows):
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines) + "\n"
