"""What the fitted filters have in common."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from ..checks import Range
from ..prepare import Axes
from ..saving import PathLike
from .files import filter_document, write_filter
from .scenes import Scene, read_scene

_ERROR_RATE = Range("error_rate")


@dataclass(frozen=True, eq=False)
class FittedFilter:
    """A filter to call on an image.

    `error_rate` is the share of wrong pixels that its model predicts, or that it left in its training pairs.
    """

    kind: ClassVar[str]
    error_rate: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.error_rate is not None:
            self._keep(error_rate=_ERROR_RATE.number(self.error_rate))

    def document(self) -> dict[str, Any]:
        """All that `save` writes, as plain data."""
        return filter_document(self)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the filter to a JSON file that `load_filter` reads."""
        write_filter(self, path, overwrite)

    def _keep(self, **checked: object) -> None:
        for name, value in checked.items():
            object.__setattr__(self, name, value)


def scene_for(shape: tuple[int, ...], image: ArrayLike, axes: Axes, nodata: float | None, grey: bool | None) -> Scene:
    """An image for a filter whose masks or window have this shape."""
    scene = read_scene(image, axes, nodata, grey=grey)
    if scene.ndim != len(shape):
        raise ValueError(
            f"The filter is {len(shape)}-D, but {scene.ndim} axes of the image are filtered. "
            f"Choose {len(shape)} of them with `axes`, or fit a filter of that dimension."
        )
    return scene
