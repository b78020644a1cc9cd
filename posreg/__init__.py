"""Is a fitted curve positive, increasing or convex over a whole interval?"""

from posreg.errors import ConvergenceError, IllConditionedError
from posreg.inference.estimate import Estimate

__version__ = "0.1.0"

__all__ = [
    "ConvergenceError",
    "Estimate",
    "IllConditionedError",
]
