"""Reads complex input, by reading its real and its imaginary part as any other input is read."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .arguments import aligned_matrix, aligned_vector
from .labels import Axis
from .layout import is_a
from .square import Square, is_list_of_pairs, read_as_given, symmetrised
from .stacks import Stack, read_stack
from .tables import is_sparse


def is_complex(thing: Any) -> bool:
    if is_a(thing, "pandas", "DataFrame"):
        return any(dtype.kind == "c" for dtype in set(thing.dtypes))
    if isinstance(thing, dict):
        thing = list(thing.values())
    if isinstance(thing, list | tuple):
        if thing and isinstance(thing[0], list | tuple) or thing and np.ndim(thing[0]):
            return any(map(is_complex, thing))
        return any(issubclass(kind, complex | np.complexfloating) for kind in set(map(type, thing)))
    return getattr(getattr(thing, "dtype", None), "kind", "") == "c"


def _part(thing: Any, take: Callable[[Any], Any]) -> Any:
    """Return one part in the same container, with NaN where either part is unknown."""
    if is_a(thing, "pandas", "DataFrame"):
        return thing.apply(lambda c: _part(c, take) if c.dtype.kind in "biufc" else c)
    if is_a(thing, "pandas", "Series"):
        return type(thing)(_part(thing.to_numpy(complex, na_value=np.nan), take), thing.index)
    if is_a(thing, "xarray", "DataArray"):
        return thing.copy(data=_part(thing.values, take))
    if isinstance(thing, dict):
        return dict(zip(thing, _part(list(thing.values()), take), strict=True))
    if isinstance(thing, list | tuple) and is_a(thing[0], "pandas", "DataFrame"):
        return [_part(frame, take) for frame in thing]
    try:
        masked: Any = np.ma.asarray(thing.toarray() if is_sparse(thing) else thing, complex)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"complex input must be numbers in rows of one length, or a DataFrame ({error})"
        ) from None
    values = masked.filled(np.nan)
    return np.where(np.isnan(values), np.nan, take(values))


def joined(real: Any, imaginary: Any) -> Any:
    """Return the complex numbers. A product with 1j would spread an infinity to both parts."""
    values = real.astype(np.result_type(real, np.complex64))
    values.imag = imaginary
    return values


def read_hermitian(thing: Any, name: str) -> Square:
    if is_list_of_pairs(thing):
        raise ValueError(f"{name} is a list of complex pairs: pass a square table, or a triangle")
    real, imaginary = (read_as_given(_part(thing, take), name) for take in (np.real, np.imag))
    return symmetrised(real._replace(values=joined(real.values, imaginary.values)))


def read_hermitian_stack(thing: Any, name: str) -> Stack:
    real, imaginary = (read_stack(_part(thing, take), name) for take in (np.real, np.imag))
    return real._replace(values=joined(real.values, imaginary.values))


def complex_matrix(thing: Any, axis: Axis, name: str, absent: float | None = None) -> Any:
    """Return an argument that may be complex, in the axis's order."""
    if not is_complex(thing):
        return aligned_matrix(thing, axis, axis, name, absent)
    parts = (_part(thing, take) for take in (np.real, np.imag))
    return joined(*(aligned_matrix(part, axis, axis, name, absent) for part in parts))


def complex_vector(thing: Any, axis: Axis, name: str) -> Any:
    if not is_complex(thing):
        return aligned_vector(thing, axis, name, 0)
    parts = (_part(thing, take) for take in (np.real, np.imag))
    return joined(*(aligned_vector(part, axis, name, 0) for part in parts))
