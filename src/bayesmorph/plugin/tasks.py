"""What a filtering widget asks for, and the work of it: on the whole image, or within a region."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.progress import Progress
from ..recipes.operation import Operation
from ..recipes.regions import packed, run_within
from ..recipes.windows import Window
from .estimates import Estimates
from .layers import Result, Source, load
from .regions import Region
from .steps import Reporter, Steps, Trace
from .worker import Job


@dataclass(frozen=True)
class Computed:
    """Outputs as large as the source, with the function's own result and the options that it ran with."""

    outputs: dict[str, np.ndarray]
    result: Any
    resolved: dict[str, Any]
    region: dict[str, list[int]] | None = None  # as a recipe holds it


@dataclass(frozen=True)
class Task:
    """The widget's controls at one moment. The methods are for the worker."""

    source: Source
    operation: Operation
    values: Mapping[str, Any]  # some may be `Deferred`
    adapt: Callable[[dict[str, Any], Source], dict[str, Any]]
    title: str
    region: Region | None = None

    def options(self) -> dict[str, Any]:
        options = {name: value(self.source) if callable(value) else value for name, value in self.values.items()}
        return self.adapt(options, self.source) | {"axes": self.source.axes_from_end}

    def metadata(self, done: Computed, output: str = "image") -> dict[str, Any]:
        return self.source.history(self.source.step(self.operation.name, done.resolved, output, region=done.region))

    def layers(self, done: Computed) -> list[Result]:
        return [
            self.source.result(
                data,
                self.operation.outputs[name],
                self.title if name == "image" else name,
                metadata=self.metadata(done, name),
                visible=self.operation.outputs[name] != "chance",  # it would mark the very pixels that were mended
            )
            for name, data in done.outputs.items()
        ]

    def run_whole(self, options: Mapping[str, Any], names: Sequence[str], steps: Steps, progress: Progress) -> Computed:
        loading, computing = progress.split([0.05, 0.95])
        image, report = load(self.source.values, loading), Reporter(computing, steps.trace)
        result, resolved = self.operation.run(image, options, progress=report, on_step=steps)
        return Computed({name: self.operation.output(result, name) for name in names}, result, resolved)

    def run_parts(
        self,
        options: Mapping[str, Any],
        names: Sequence[str],
        estimates: Estimates,
        job: Job,
        trace: Trace,
        progress: Progress,
    ) -> Computed:
        """The region, or else all, under estimates that may have been made already."""
        source, (measuring, computing) = self.source, progress.split([1, 4])
        mask = None if self.region is None else self.region(tuple(slice(0, size) for size in source.shape))
        if mask is not None and not mask.any():
            raise ValueError("The region marks no part of the image. Draw or paint on it, or choose Whole image.")
        resolved = estimates.resolve(self.operation, source, options, measuring)
        if mask is None:
            return self.run_whole(resolved, names, Steps(job, source, trace), computing)

        def callbacks(window: Window, part: Progress) -> dict[str, Any]:
            steps = Steps(job, source.cropped(window.core), trace)
            return {"progress": Reporter(part, trace), "on_step": lambda image: steps(window.trim(image))}

        outputs, result = run_within(self.operation, source.values, resolved, mask, names, computing, callbacks)
        return Computed(outputs, result, resolved, packed(mask))
