"""What a shape test returns."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from posreg.checks import Array
from posreg.display.records import strict_json
from posreg.display.summary import Printable, Summary
from posreg.geometry.extremes import stretches_above
from posreg.geometry.weights import Weights
from posreg.inference import wording
from posreg.inference.bands import Band, confidence_band
from posreg.inference.estimate import Diagnostic, Estimate
from posreg.inference.null_law import NullLaw
from posreg.inference.pvalues import EverywhereTest, LikelihoodRatioTest

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMAT_VERSION = 1

# Each shape is a sign and the order of the derivative that must have it.
SHAPES = {
    "positive": (1, 0),
    "negative": (-1, 0),
    "increasing": (1, 1),
    "decreasing": (-1, 1),
    "convex": (1, 2),
    "concave": (-1, 2),
}


@dataclass(frozen=True, eq=False, repr=False)
class ShapeTest(Printable):
    """The answers to three different questions about a shape.

    Attributes
    ----------
    h01 : LikelihoodRatioTest
        Is there an effect of this shape? It tests zero against the shape.
    h12 : LikelihoodRatioTest
        Do the data refute the shape? It tests the shape against any curve.
    everywhere : EverywhereTest
        Is the shape shown to hold at every point?
    lambda01, lambda12 : float
        The squared lengths of the projection and of its residual, in the estimated metric.
    weights : Weights
        Those of the tested derivative's cone.
    df : float or None
        The degrees of freedom of ``h01`` and ``h12``.
    constrained : Estimate
        The best-fitting curve that has the shape. Its standard errors are the unconstrained fit's.
    warnings : tuple of Diagnostic
        Lack of fit, autocorrelation and extrapolation.
    """

    estimate: Estimate
    shape: str
    interval: tuple[float, float]
    margin: float
    confidence_level: float
    h01: LikelihoodRatioTest
    h12: LikelihoodRatioTest
    everywhere: EverywhereTest
    lambda01: float
    lambda12: float
    weights: Weights
    df: float | None
    constrained: Estimate
    warnings: tuple[Diagnostic, ...]
    _z: Array
    _pieces: Array
    _seed: int

    @property
    def _sign(self) -> int:
        return SHAPES[self.shape][0]

    @property
    def _order(self) -> int:
        return SHAPES[self.shape][1]

    @property
    def null_law(self) -> NullLaw:
        """The law of both statistics at zero."""
        return NullLaw(self.weights, self.df)

    @cached_property
    def band(self) -> Band:
        """The one-sided exact band of the tested derivative, on the supporting side."""
        return self._band("lower" if self._sign > 0 else "upper", self._order)

    def _band(self, side: str, derivative: int) -> Band:
        return confidence_band(
            self.estimate,
            self.interval,
            side=side,
            confidence_level=self.confidence_level,
            method="exact",
            derivative=derivative,
            rng=self._seed,
        )

    @cached_property
    def established(self) -> tuple[tuple[float, float], ...]:
        """The stretches of x on which ``band`` shows that the shape holds."""
        path = self.estimate._cone(self.interval, self._order).trajectory
        return stretches_above(path, self._z, self.band.critical_value, self._pieces)

    @property
    def verdict(self) -> str:
        """The conclusion, in a sentence or two."""
        return wording.verdict(self)

    def plot(self, ax: Axes | None = None, *, derivative: int = 0) -> Axes:
        """Draw the data, the fit, the constrained fit and the exact two-sided band.

        ``derivative=1`` draws the slopes instead, and 2 the second derivatives.
        """
        from posreg.inference.plots import plot_shape_test

        return plot_shape_test(self, ax, derivative)

    def plot_null_law(self, ax: Axes | None = None, *, test: str = "h01") -> Axes:
        """Draw the null survival function of "h01" or "h12", with the observed statistic."""
        from posreg.inference.plots import plot_null_law

        return plot_null_law(self, ax, test)

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data. Infinities are the strings "inf" and "-inf"."""
        record = {
            "format_version": FORMAT_VERSION,
            "verdict": self.verdict,
            "shape": self.shape,
            "interval": self.interval,
            "margin": self.margin,
            "confidence_level": self.confidence_level,
            "h01": asdict(self.h01),
            "h12": asdict(self.h12),
            "everywhere": asdict(self.everywhere),
            "established": self.established,
            "lambda01": self.lambda01,
            "lambda12": self.lambda12,
            "df": self.df,
            "weights": {
                "values": self.weights.values.tolist(),
                "errors": self.weights.errors.tolist(),
                "method": self.weights.method,
            },
            "coef": self.estimate.coef.tolist(),
            "constrained_coef": self.constrained.coef.tolist(),
            "model": self.estimate._context.model,
            "notes": self.estimate.notes,
            "warnings": [asdict(warning) for warning in self.warnings],
        }
        return dict(strict_json(record))

    def _summary(self) -> Summary:
        return wording.summarize(self)
