"""Quick ways into and out of a DataFrame. The usual ones take as long as a small fit does."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.internals import create_dataframe_from_blocks

from .arrays import Indices

Array = Any
"""One of numpy's or of pandas'."""
_STR: Any = pd.StringDtype(na_value=np.nan)


def texts(names: Sequence[str], which: Indices | None = None) -> Array:
    """A column of `names`, or of the name that each row's number picks."""
    array = pa.array(names, pa.large_string())
    return _STR.__from_arrow__(array if which is None else array.take(which))


def data_frame(columns: Mapping[str, Array]) -> pd.DataFrame:
    """As `pd.DataFrame(columns)`, for arrays of one length, with `texts` for any text."""
    arrays, blocks = list(columns.values()), []
    if len(lengths := set(map(len, arrays)) or {0}) > 1:
        raise ValueError("the columns differ in length")
    by_type: dict[np.dtype[Any], list[int]] = {}
    for place, array in enumerate(arrays):
        if isinstance(array, np.ndarray):
            by_type.setdefault(array.dtype, []).append(place)
        else:
            blocks.append((array, np.array([place])))
    blocks += [(np.array([arrays[n] for n in own]), np.array(own)) for own in by_type.values()]
    index, labels = pd.RangeIndex(lengths.pop()), _labels(*columns).view()
    frame: pd.DataFrame = create_dataframe_from_blocks(blocks, index, labels)
    return frame


@lru_cache
def _labels(*names: str) -> pd.Index:
    return pd.Index(names, dtype="str")


def named_arrays(frame: pd.DataFrame) -> Iterator[tuple[Any, Array]]:
    """As `frame.items()`, without a Series around each column. They must not be changed."""
    # pandas does not promise to keep this method.
    arrays = getattr(frame, "_iter_column_arrays", lambda: (s.array for _, s in frame.items()))
    return zip(frame.columns.tolist(), arrays(), strict=True)
