"""The array type, and the check that turns users' numbers into it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def finite_array(values: Any, name: str) -> Array:
    """Return a float copy of ``values``, or say which entry is not a finite real number."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; every entry must be a finite number")
    try:
        if np.iscomplexobj(values):
            raise TypeError("it holds complex numbers")
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as cause:
        raise ValueError(f"{name} must be an array of real numbers: {cause}") from None
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0]
        value = np.atleast_1d(array)[tuple(where)]
        raise ValueError(f"{name} must be finite, but has {value} at index {where.tolist()}")
    return array


def frozen(values: Any) -> Array:
    """Return ``values`` as a read-only float array, for a result to hold."""
    array = np.asarray(values, dtype=float).view()
    array.flags.writeable = False
    return array
