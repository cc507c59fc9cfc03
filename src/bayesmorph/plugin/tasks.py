"""What a filtering widget asks for, and the work of it: on the whole image, or within a region."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.progress import Progress
from ..recipes.operation import Operation
from ..recipes.record import record
from .estimates import Estimates
from .layers import Box, Result, Source
from .regions import Region, paste, untouched
from .steps import Reporter, Steps, Trace
from .windows import Window, area, within
from .worker import Job


@dataclass(frozen=True)
class Computed:
    """Outputs as large as the source, with the function's own result and the options that it ran with."""

    outputs: dict[str, np.ndarray]
    result: Any
    resolved: dict[str, Any]


@dataclass(frozen=True)
class Task:
    """The widget's controls at one moment. The methods are for the worker."""

    source: Source
    operation: Operation
    values: Mapping[str, Any]  # some may be `Deferred`
    adapt: Callable[[dict[str, Any], Source], dict[str, Any]]
    title: str
    region: Callable[[], Region] | None = None

    def options(self) -> dict[str, Any]:
        options = {name: value(self.source) if callable(value) else value for name, value in self.values.items()}
        return self.adapt(options, self.source) | {"axes": self.source.axes_from_end}

    def metadata(self, resolved: Mapping[str, Any], output: str = "image") -> dict[str, Any]:
        missing = {"nodata": resolved["nodata"]} if output == "image" and resolved["nodata"] is not None else {}
        return {"recipe": record(self.source.metadata.get("recipe"), self.operation.name, resolved, output)} | missing

    def layers(self, done: Computed) -> list[Result]:
        return [
            self.source.result(
                data,
                self.operation.outputs[name],
                self.title if name == "image" else name,
                metadata=self.metadata(done.resolved, name),
            )
            for name, data in done.outputs.items()
        ]

    def run_whole(self, options: Mapping[str, Any], names: Sequence[str], steps: Steps, progress: Progress) -> Computed:
        loading, computing = progress.split([0.05, 0.95])
        image, report = self.source.read(loading), Reporter(computing, steps.trace)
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
        source, operation, outputs = self.source, self.operation, {}
        measuring, computing = progress.split([1, 4])
        region = None if self.region is None else self.region()
        resolved = estimates.resolve(operation, source, options, measuring)
        if region is None:
            return self.run_whole(resolved, names, Steps(job, source, trace), computing)
        windows = self._windows(region.boxes, resolved)
        for window, part in zip(windows, computing.split([area(each.outer) for each in windows]), strict=True):
            steps, mask = Steps(job, source.cropped(window.core), trace), region.mask(window.core)
            result, _ = operation.run(
                window.read(),
                window.narrow(resolved),
                progress=Reporter(part, trace),
                on_step=lambda image, steps=steps, window=window: steps(window.trim(image)),
            )
            for name in names:
                core = window.trim(operation.output(result, name))
                if name not in outputs:
                    outputs[name] = untouched(source, operation.outputs[name], core)
                paste(within(outputs[name], window.core, source.rgb), core, mask, source.rgb)
        return Computed(outputs, result, resolved)

    def _windows(self, boxes: Sequence[Box], options: Mapping[str, Any]) -> list[Window]:
        """One for each box, or one around them all if that is less to compute."""
        hull = tuple(
            slice(min(span.start for span in spans), max(span.stop for span in spans))
            for spans in zip(*boxes, strict=True)
        )
        plans = [[Window.around(self.source, box, self.operation, options) for box in plan] for plan in ([hull], boxes)]
        return min(plans, key=lambda windows: sum(area(window.outer) for window in windows))
