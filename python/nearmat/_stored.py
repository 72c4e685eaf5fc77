"""Turns what a result holds into Python's built-in types, and back. This is format 2.

A list, a string, a number, bytes and None stand for themselves. All else is a tuple of a tag and
its parts. So a pickle names no class of NumPy's, pandas' or pyarrow's, whose own pickles depend on
their versions. An object that is not known here, such as a label of the user's own class, is left
to pickle.
"""

import contextlib
import datetime
import importlib.util
import re
from collections.abc import Callable
from typing import Any

import numpy as np

_BUILT_IN = (type(None), bool, int, float, str, bytes)
# pandas 2.2 renamed these frequencies.
_ALIASES = {"M": "ME", "Q": "QE", "A": "Y", "Y": "YE", "H": "h", "T": "min", "S": "s", "L": "ms"}


def flatten(value: Any) -> Any:
    kind = type(value)
    if kind in _BUILT_IN:
        return value
    if kind is list:
        return list(map(flatten, value))
    if kind is Labels:
        return value.stored
    if kind is tuple:
        return ("tuple", *map(flatten, value))
    if kind is dict:
        return "dict", flatten(list(value)), flatten(list(value.values()))
    if kind is np.ndarray and value.dtype == object:
        return "objects", list(value.shape), flatten(value.ravel().tolist())
    if kind is np.ndarray and value.dtype.kind in "biufcmMSU":
        order = "F" if np.isfortran(value) else "C"
        return "array", value.dtype.str, list(value.shape), order, value.tobytes(order)
    if isinstance(value, np.generic) and value.dtype.kind != "V":
        return "scalar", flatten(np.asarray(value))
    if kind.__module__.partition(".")[0] == "pandas":
        return _flatten_pandas(value)
    return "object", value


def _flatten_pandas(value: Any) -> Any:
    import pandas as pd

    if value is pd.NA or value is pd.NaT:
        return "missing", "NA" if value is pd.NA else "NaT"
    if isinstance(value, pd.Timestamp | pd.Timedelta | pd.Period | pd.Interval):
        return "scalar label", flatten(pd.Index([value]))
    if isinstance(value, pd.Index):
        return "index", *flatten([list(value.names), *_parts(value)])
    return "object", value


def _parts(index: Any) -> tuple[Any, ...]:
    """Return the kind of a pandas Index, and the arguments of its function in _INDEXES."""
    import pandas as pd

    if isinstance(index, pd.RangeIndex):
        return "range", index.start, index.stop, index.step
    if isinstance(index, pd.MultiIndex):
        return "levels", list(index.levels), list(map(np.asarray, index.codes))
    if isinstance(index, pd.CategoricalIndex):
        return "categories", index.categories, np.asarray(index.codes), index.ordered
    if isinstance(index, pd.IntervalIndex):
        return "intervals", index.left, index.right, index.closed
    if isinstance(index, pd.PeriodIndex):
        return "periods", list(map(str, index)), index.asi8, index.freqstr
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        if (zone := getattr(index, "tz", None)) is None:
            return "times", index.values, _frequency(index)
        wall, utc = index.tz_localize(None).values, index.tz_convert(None).values
        return "times", wall, _frequency(index), utc, _zone(zone)
    if isinstance(index.dtype, np.dtype):
        return "values", index.values, None
    dtype = str(index.dtype)
    if isinstance(index.dtype, pd.ArrowDtype) and dtype == "string[pyarrow]":
        dtype = "utf8[pyarrow]"  # since pandas reads the other name as its own StringDtype
    return "values", np.fromiter(index, object, len(index)), dtype


def _frequency(index: Any) -> str | None:
    """Return the name of an index's frequency, unless that leaves out part, as it does holidays."""
    from pandas.tseries.frequencies import to_offset

    with contextlib.suppress(ValueError):
        if index.freq is not None and to_offset(index.freqstr) == index.freq:
            return str(index.freqstr)
    return None


def _zone(zone: Any) -> Any:
    """Return a time zone's name, or else its fixed offset in seconds, or else the zone itself."""
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return name
    offset = zone.utcoffset(None)
    return zone if offset is None else offset.total_seconds()


def rebuild(stored: Any) -> Any:
    if type(stored) is list:
        return list(map(rebuild, stored))
    if type(stored) is not tuple:
        return stored
    tag, *parts = stored
    if tag == "object":
        return parts[0]
    if tag == "index" and not _has_pandas():
        return Labels(stored)
    return _TAGS[tag](*rebuild(parts))


class Labels(list[Any]):
    """What stands for an Index where pandas is not installed. It is stored again as the Index."""

    def __init__(self, stored: Any) -> None:
        self.stored = stored
        _, kind, first, *rest = rebuild(list(stored[1:]))
        if kind == "range":
            first = range(first, *rest)
        elif kind == "levels":
            first = zip(*map(_taken, first, rest[0]), strict=True)
        elif kind == "categories":
            first = _taken(first, rest[0])
        elif kind == "intervals":
            first = zip(first, rest[0], strict=True)
        elif kind == "values":
            first = first.tolist()
        super().__init__(first)


def _taken(labels: Labels, codes: Any) -> list[Any]:
    return [None if code < 0 else labels[code] for code in codes.tolist()]


def _has_pandas() -> bool:
    return importlib.util.find_spec("pandas") is not None


def _pandas() -> Any:
    return importlib.import_module("pandas")


def _spellings(frequency: str | None) -> list[str]:
    """Return a frequency as it was written, and as the other versions of pandas write it."""
    if not frequency:
        return []
    tables = _ALIASES, {new: old for old, new in _ALIASES.items()}, {"A": "YE"}
    count, unit, anchor = re.findall(r"(-?\d*)([A-Za-z]*)(.*)", frequency)[0]
    return [frequency, *(count + table[unit] + anchor for table in tables if unit in table)]


def _times(wall: Any, frequency: str | None, utc: Any = None, zone: Any = None) -> Any:
    index = _pandas().Index(wall if utc is None else utc)
    if isinstance(zone, float):
        zone = datetime.timezone(datetime.timedelta(seconds=zone))
    if zone is not None:
        index = index.tz_localize("UTC").tz_convert(zone)
    for spelling in _spellings(frequency):
        with contextlib.suppress(ValueError):  # the name is another version's
            return type(index)(index, freq=spelling)
    return index


def _periods(texts: list[str], ordinals: Any, frequency: str) -> Any:
    pd = _pandas()
    for spelling in _spellings(frequency):
        with contextlib.suppress(ValueError, TypeError):
            return pd.Index(pd.arrays.PeriodArray(ordinals, dtype=pd.PeriodDtype(spelling)))
    return pd.Index(texts)


def _values(values: Any, dtype: str | None) -> Any:
    index = _pandas().Index
    if dtype is None:
        return index(values, values.dtype, tupleize_cols=False)
    if dtype != "str":  # which is the default of pandas 3, and another thing before it
        with contextlib.suppress(ImportError, NameError, TypeError, NotImplementedError):
            return index(values.tolist(), dtype)  # it may need pyarrow
    return index(values.tolist(), tupleize_cols=False)


def _categories(categories: Any, codes: Any, ordered: bool) -> Any:
    return _pandas().Index(_pandas().Categorical.from_codes(codes, categories, ordered))


_INDEXES: dict[str, Callable[..., Any]] = {
    "range": lambda *parts: _pandas().RangeIndex(*parts),
    "levels": lambda *parts: _pandas().MultiIndex(*parts),
    "intervals": lambda *parts: _pandas().IntervalIndex.from_arrays(*parts),
    "categories": _categories,
    "periods": _periods,
    "times": _times,
    "values": _values,
}


def _array(dtype: str, shape: list[int], order: Any, content: bytes) -> Any:
    return np.ndarray(shape, dtype, content, order=order).copy(order)


_TAGS: dict[str, Callable[..., Any]] = {
    "tuple": lambda *items: items,
    "dict": lambda keys, values: dict(zip(keys, values, strict=True)),
    "array": _array,
    "objects": lambda shape, items: np.fromiter(items, object, len(items)).reshape(shape),
    "scalar": lambda array: array[()],
    "scalar label": lambda index: index[0],
    "missing": lambda name: getattr(_pandas(), name) if _has_pandas() else None,
    "index": lambda names, kind, *parts: _INDEXES[kind](*parts).set_names(names),
}
