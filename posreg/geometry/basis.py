"""Coordinates for curves: powers as users give them, Chebyshev and Fourier as fits keep them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from numpy.typing import ArrayLike

from posreg.checks import Array

MAX_DEGREE = 20


@dataclass(frozen=True)
class Polynomials:
    """Polynomials in s = (x - center) / scale, as Chebyshev series or as powers of s."""

    degree: int
    center: float = 0.0
    scale: float = 1.0
    chebyshev: bool = False

    @classmethod
    def on(cls, degree: int, low: float, high: float) -> Polynomials:
        """The Chebyshev basis of [low, high], which is well conditioned for data there."""
        half = high / 2 - low / 2
        return cls(degree, low + half, half or 1.0, chebyshev=True)

    @property
    def size(self) -> int:
        return self.degree + 1

    def design(self, x: ArrayLike) -> Array:
        """The basis functions at ``x``, along a new last axis."""
        s = (np.asarray(x) - float(self.center)) / self.scale
        return self.homogeneous(s, np.ones_like(s))

    def homogeneous(self, s: Array, w: Array) -> Array:
        """w**degree times the basis functions at s / w, which stays finite as w reaches 0."""
        columns = [np.ones_like(s), s]
        for _ in range(self.degree - 1):
            step = s * columns[-1]
            columns.append(2 * step - w * w * columns[-2] if self.chebyshev else step)
        return np.stack([columns[k] * w ** (self.degree - k) for k in range(self.size)], axis=-1)

    def derivative(self, order: int) -> tuple[Polynomials, Array]:
        """The basis of the derivative in x, and the matrix that takes coefficients to it."""
        differentiate = chebyshev.chebder if self.chebyshev else polynomial.polyder
        matrix = differentiate(np.eye(self.size), order, scl=1 / self.scale)
        return replace(self, degree=max(self.degree - order, 0)), np.asarray(matrix, dtype=float)

    def to_display(self, dtype: type = float) -> Array:
        """The matrix that takes coefficients to ascending powers of x."""
        matrix: Array = np.zeros((self.size, self.size), dtype)
        matrix[0, 0] = 1.0
        for k in range(1, self.size):
            times_s = (np.roll(matrix[:, k - 1], 1) - self.center * matrix[:, k - 1]) / self.scale
            matrix[:, k] = 2 * times_s - matrix[:, k - 2] if self.chebyshev and k > 1 else times_s
        return matrix

    def interval(self, interval: Any) -> tuple[float, float]:
        """Check an interval of x. Either end may be infinite."""
        return _ordered_ends(interval, "")


@dataclass(frozen=True)
class Harmonics:
    """The curves 1, cos u, sin u, cos 2u, ... with u = 2 pi x / period."""

    harmonics: int
    period: float

    @property
    def degree(self) -> int:
        """The degree of the polynomial that t = tan(u / 2) turns such a curve into."""
        return 2 * self.harmonics

    @property
    def size(self) -> int:
        return self.degree + 1

    def design(self, x: ArrayLike) -> Array:
        """The basis functions at ``x``, along a new last axis."""
        u = 2 * np.pi * np.mod(np.asarray(x, dtype=float), self.period) / self.period
        waves = [wave(k * u) for k in range(1, self.harmonics + 1) for wave in (np.cos, np.sin)]
        return np.stack([np.ones_like(u), *waves], axis=-1)

    def derivative(self, order: int) -> tuple[Harmonics, Array]:
        """This basis, and the matrix of the derivative in x, which is singular."""
        matrix = np.zeros((self.size, self.size))
        for k in range(1, self.harmonics + 1):
            frequency = 2 * np.pi * k / self.period
            matrix[2 * k - 1, 2 * k], matrix[2 * k, 2 * k - 1] = frequency, -frequency
        return self, np.linalg.matrix_power(matrix, order)

    def to_display(self, dtype: type = float) -> Array:
        return np.eye(self.size, dtype=dtype)

    def interval(self, interval: Any) -> tuple[float, float]:
        """Check an arc. It may run past the end of the period; longer ones are cut to one."""
        low, high = _ordered_ends(interval, "; to wrap around, add the period to the second end")
        if high - low < self.period:
            return low, high
        start = low if math.isfinite(low) else 0.0
        return start, start + self.period


Basis = Polynomials | Harmonics


def _ordered_ends(interval: Any, hint: str) -> tuple[float, float]:
    try:
        if isinstance(interval, str | bytes):
            raise TypeError
        low, high = (float(end) for end in interval)
    except (TypeError, ValueError):
        raise ValueError(f"interval must be a pair of numbers (a, b), not {interval!r}") from None
    if math.isnan(low) or math.isnan(high):
        raise ValueError(f"interval ({low:g}, {high:g}) has an end that is not a number (NaN)")
    if low == high:
        raise ValueError(f"interval ({low:g}, {high:g}) is empty: its ends are equal")
    if low > high:
        raise ValueError(f"interval ({low:g}, {high:g}) is reversed: it needs a < b{hint}")
    return low, high
