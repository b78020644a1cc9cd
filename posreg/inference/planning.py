"""Power and sample size for a planned design."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from posreg.checks import (
    Array,
    finite_array,
    generator,
    one_of,
    positive_number,
    real_number,
    whole_number,
)
from posreg.curves.context import Context, Curve
from posreg.curves.covariance import coefficient_array, least_squares_root
from posreg.curves.estimate import Estimate, estimate_of, interval_of
from posreg.curves.polynomials import Polynomials, check_degree
from posreg.display.summary import Printable, Summary
from posreg.geometry.projection import project_whitened
from posreg.geometry.weights import Effort, cone_weights
from posreg.inference.hypothesis import Hypothesis, parse_shapes
from posreg.inference.null_law import Components, NullLaw
from posreg.inference.pointwise import least_ratios

_TESTS = ("h01", "h12", "everywhere", "omnibus")
_MOST_REPLICATES = 2**24


@dataclass(frozen=True, repr=False)
class Power(Printable):
    """The chance that each test rejects.

    Attributes
    ----------
    h01, h12, everywhere : float
        The power of the tests of :func:`shape_test`.
    omnibus : float
        That of the F test of the same null hypothesis as ``h01``, which ignores the shape.
    errors : dict
        The Monte Carlo standard error of each, by name.
    replicates, observations : int
        How often the design is run, and the number of rows that this gives.
    """

    h01: float
    h12: float
    everywhere: float
    omnibus: float
    errors: dict[str, float]
    replicates: int
    observations: int

    def _summary(self) -> Summary:
        rows = [(t, f"{getattr(self, t):.3f}", f"{self.errors[t]:.3f}") for t in _TESTS]
        title = f"Power with {self.observations:,} observations"
        return Summary(title, ("test", "power", "Monte Carlo se"), rows, ())


@dataclass(frozen=True, repr=False)
class SampleSize(Printable):
    """The least replication of a design that reaches the target power.

    Attributes
    ----------
    replicates, observations : int
        How often to run the design, and the number of rows that this gives.
    replicates_range : (int, int)
        The answers for a target two Monte Carlo standard errors lower and higher.
    power : Power
        What that many replicates achieve.
    """

    replicates: int
    observations: int
    replicates_range: tuple[int, int]
    power: Power

    def _summary(self) -> Summary:
        low, high = self.replicates_range
        table = self.power._summary()
        title = f"Run the design {self.replicates:,} times: {self.observations:,} observations"
        return Summary(title, table.header, table.rows, [f"Monte Carlo range: {low} to {high}."])


def power(
    x: ArrayLike,
    curve: ArrayLike | Callable[[Array], ArrayLike],
    shape: str = "positive",
    *,
    sigma: float,
    degree: int | None = None,
    replicates: int = 1,
    interval: tuple[float, float] | None = None,
    margin: float = 0.0,
    level: float = 0.05,
    draws: int = 20_000,
    rng: Any = None,
) -> Power:
    """Simulate the power of :func:`shape_test` after a least-squares fit of one curve.

    Parameters
    ----------
    x : array_like
        The planned design, one entry for each observation.
    curve : array_like or callable
        The assumed truth: coefficients in ascending powers, or any function of x.
    shape, interval, margin
        As for :func:`shape_test`.
    sigma : float
        The true residual standard deviation. The simulated analyst estimates it.
    degree : int, optional
        The degree to be fitted. By default that of ``curve``; a function needs it.
    replicates : int
        How often the whole design is run.
    level : float
        The tests' significance level.
    draws : int
        The number of simulated studies.
    rng : int or numpy.random.Generator, optional
        By default results repeat.

    Examples
    --------
    >>> import posreg
    >>> plan = posreg.power([0, 1, 2, 3], [0, 0.5, 0], "increasing", sigma=1, replicates=6)
    >>> plan.h01 > plan.omnibus
    True
    """
    plan = _Plan(x, curve, shape, sigma, degree, interval, margin, level, draws, rng)
    return plan.power(whole_number(replicates, "replicates", 1))


def sample_size(
    x: ArrayLike,
    curve: ArrayLike | Callable[[Array], ArrayLike],
    shape: str = "positive",
    *,
    sigma: float,
    power: float = 0.8,
    test: str = "h01",
    degree: int | None = None,
    interval: tuple[float, float] | None = None,
    margin: float = 0.0,
    level: float = 0.05,
    draws: int = 20_000,
    rng: Any = None,
) -> SampleSize:
    """Find how often to replicate the design ``x`` for ``test`` to reach ``power``.

    ``test`` is "h01", "h12", "everywhere" or "omnibus". The other arguments are those of
    :func:`power`.

    Examples
    --------
    >>> import posreg
    >>> posreg.sample_size([0, 1, 2, 3], [0, 0.5], "increasing", sigma=1).observations
    24
    """
    one_of(test, "test", _TESTS)
    plan = _Plan(x, curve, shape, sigma, degree, interval, margin, level, draws, rng)
    if not level < real_number(power, "power") < 1 - 10 / plan.draws:
        raise ValueError(f"power must be between {level} and {1 - 10 / plan.draws:g}, not {power}")
    achieved = cache(plan.power)

    def least(target: float) -> int:
        low = plan.size // len(plan.x)  # the most replicates that leave no residual df
        high = low + 1
        while getattr(achieved(high), test) < target:
            if high > _MOST_REPLICATES:
                raise ValueError(
                    f"no sample size gives {test} a power of {power}: the assumed curve "
                    "satisfies that test's null hypothesis, or very nearly"
                )
            low, high = high, 2 * high
        while high - low > 1:
            middle = (low + high) // 2
            enough = getattr(achieved(middle), test) >= target
            low, high = (low, middle) if enough else (middle, high)
        return high

    best, slack = least(power), 2 * math.sqrt(power * (1 - power) / plan.draws)
    spread = least(power - slack), least(power + slack)
    return SampleSize(best, best * len(plan.x), spread, achieved(best))


class _Plan:
    """A design and its simulated noise, which is shared so that power grows smoothly with size."""

    def __init__(
        self,
        x: ArrayLike,
        curve: Any,
        shape: str,
        sigma: float,
        degree: int | None,
        interval: Any,
        margin: float,
        level: float,
        draws: int,
        rng: Any,
    ) -> None:
        self.x, self.draws = finite_array(x, "x"), whole_number(draws, "draws", 100)
        if not 0 < real_number(level, "level") <= 0.5:
            raise ValueError(f"level must be above 0 and at most 0.5, such as 0.05, not {level}")
        if not callable(curve):
            curve = np.polynomial.Polynomial(coefficient_array(curve))
        if degree is None and not isinstance(curve, Estimate | np.polynomial.Polynomial):
            raise ValueError("a curve given as a function needs the degree that will be fitted")
        if degree is None:
            degree = curve.degree if isinstance(curve, Estimate) else curve.degree()
        check_degree(degree := whole_number(degree, "degree"))
        if self.x.ndim != 1 or len(np.unique(self.x)) <= degree:
            raise ValueError(f"x must be a list with over {degree} distinct values, not {x!r}")

        domain = float(self.x.min()), float(self.x.max())
        basis = Polynomials.on(degree, *domain)
        design, sigma = basis.design(self.x), positive_number(sigma, "sigma")
        means = np.broadcast_to(finite_array(curve(self.x), "the curve"), self.x.shape)
        root = sigma * least_squares_root(np.asarray(np.linalg.qr(design, mode="r")))
        coef = np.linalg.lstsq(design, means)[0]
        truth = estimate_of(Curve(basis, coef, root), Context(domain=domain))
        self.level, self.size = level, basis.size
        self.misfit = float(((means - design @ coef) ** 2).sum()) / sigma**2
        self.hypothesis = Hypothesis.of(
            truth.curve, parse_shapes(shape, margin), interval_of(truth, interval), margin
        )
        rng = generator(rng)
        self.weights = cone_weights(self.hypothesis.testable_cone(), Effort())
        self.noise = rng.standard_normal((self.draws, self.hypothesis.constraints.size))
        self.seed = int(rng.integers(2**63))

    def power(self, replicates: int) -> Power:
        cone, observations = self.hypothesis.constraints.cone, replicates * len(self.x)
        df = observations - self.size
        if df < 1:
            raise ValueError(f"{observations} observations leave no df for the variance")
        squares = np.random.default_rng(self.seed).noncentral_chisquare(
            df, replicates * self.misfit, self.draws
        )
        z = (math.sqrt(replicates) * self.hypothesis.z + self.noise) / np.sqrt(squares / df)[
            :, None
        ]
        found, law = project_whitened(cone, z), NullLaw(self.weights, df)
        total = found.lambda01 + found.lambda12
        least, components = least_ratios(self.hypothesis, z)[0], Components(cone.size, df)
        rejections = (
            components.statistic(found.lambda01, found.lambda12)[0] > law.isf01(self.level),
            components.statistic(found.lambda12, 0.0)[0] > law.isf12(self.level),
            least > special.stdtrit(df, 1 - self.level),
            total / cone.size > special.fdtri(cone.size, df, 1 - self.level),
        )
        rates = {test: float(r.mean()) for test, r in zip(_TESTS, rejections, strict=True)}
        # A rate of 0 or 1 is uncertain too, by about one draw.
        errors = {
            t: math.sqrt((r * (1 - r) + 1 / self.draws) / self.draws) for t, r in rates.items()
        }
        return Power(**rates, errors=errors, replicates=replicates, observations=observations)
