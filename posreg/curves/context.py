"""What an estimate knows beyond its curve: its labels, and the way back to its data."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from posreg.checks import Array
from posreg.curves.basis import Basis, Interval
from posreg.curves.freedom import Freedom
from posreg.display.axis import Axis


@dataclass(frozen=True)
class Diagnostic:
    """A reason to doubt a result. ``kind`` is lack_of_fit, autocorrelation, extrapolation, ..."""

    kind: str
    message: str
    pvalue: float | None = None


ERROR_FAULTS = {
    "autocorrelation": "neighbouring errors are correlated",
    "unequal_spread": "the spread of the errors varies",
    "outliers": "there are outliers",
    "subject_slopes": "subjects have slopes of their own",
    "pairing": "the groups share their subjects",
    "overdispersion": "the counts vary more than the model allows",
    "few_clusters": "the sample is too small for the model's standard errors",
}
"""The kinds of warning that undermine every test, each in a client's words."""


@dataclass(frozen=True, eq=False)
class Curve:
    """Coefficients that are normal, with covariance scale**2 * root @ root.T.

    In least squares ``root`` depends on the design alone, so fits of one design share their cones.
    ``coef`` and ``scale`` may have a leading axis, for many outcomes at once.
    """

    basis: Basis
    coef: Array
    root: Array
    scale: Any = 1.0
    """Zero for an exact fit."""
    freedom: Freedom = field(default_factory=Freedom)

    def se(self, rows: Array) -> Array:
        return np.asarray(self.scale * np.linalg.norm(rows @ self.root, axis=-1))


@dataclass(frozen=True, eq=False)
class Flexible:
    """A fit that assumes little, and how it would respond to any true curve f."""

    curve: Curve
    x: Array
    """The distinct values of x, ascending."""
    influence: Array
    """The mean of ``curve.coef`` is f(x) @ influence @ curve.root.T, whatever f is."""
    cells: Array | None = None
    """If nearby values of x were pooled, the least and the greatest in each pool."""
    cones: dict[Any, Any] = field(default_factory=dict)
    """What has been built from ``influence``. Fits that share that array share this too."""


class Source(Protocol):
    """The data behind an estimate, for a test that needs another fit of them."""

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        """The checks that failed."""

    def doubts(self, claim: str, pvalue: float) -> tuple[Diagnostic, ...]:
        """The checks that came near enough to failing to matter to this claim."""

    @property
    def is_flexible(self) -> bool:
        """Whether the data can be fitted again with no formula for the curve."""

    def flexible(
        self, interval: Interval, *, anchor: float | None = None, turns: bool = False
    ) -> Flexible | None:
        """For the rows inside the interval or at ``anchor``; None if they are too few."""

    def recheck(self, kinds: Collection[str]) -> tuple[Curve, Context] | None:
        """The fit with the errors that these faults call for; None if there is no remedy."""


@dataclass(frozen=True, eq=False)
class Response:
    """The scale of the data, for a curve that is on the scale of a link."""

    inverse_link: Callable[[Array], Array]
    label: str


@dataclass(frozen=True, eq=False)
class Context:
    x_label: str = "x"
    y_label: str = "y"
    subject: str = "the curve"
    """The curve in words, such as "the gap in distance (Male − Female)"."""
    model: str = ""
    """One or two sentences on the model and how it was fitted, fit for a methods paragraph."""
    errors: str | None = None
    """The name of the error model, as ``fit`` takes it."""
    assumes: str = "the covariance that was given"
    """The error model in a client's words."""
    domain: Interval | None = None
    """The observed range of x, and so the default interval."""
    points: Callable[[], tuple[Array, Array]] | None = None
    """Gives observations to draw: partial residuals, for gaps and covariates."""
    points_label: str = "data"
    response: Response | None = None
    """If given, ``points`` are on this scale, and curves are drawn on it."""
    axis: Axis = field(default_factory=Axis)
    anchor: float | None = None
    """The x at which a change is zero by definition."""
    held: tuple[str, ...] = ()
    """What the curve's height depends on, such as "age at zero"."""
    notes: tuple[str, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()
    """Those that come with the fit itself. The source's checks add to them."""
    variance: dict[str, Any] = field(default_factory=dict)
    """The estimated variance parameters, by name."""
    source: Source | None = None

    @property
    def flexible_source(self) -> Source | None:
        """The source, if it allows tests that assume no formula for the curve."""
        return self.source if self.source is not None and self.source.is_flexible else None
