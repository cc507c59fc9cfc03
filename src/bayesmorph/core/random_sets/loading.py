"""Loading a fitted filter of any kind."""

from ..saving import PathLike
from .bases import BasisFilter
from .files import read_filter
from .masks import MaskFilter
from .tables import TableFilter


def load_filter(path: PathLike) -> MaskFilter | TableFilter | BasisFilter:
    """The filter that `save` wrote to a file. The file holds data only, and any fault in it is a ValueError."""
    return read_filter(path, (MaskFilter, TableFilter, BasisFilter))
