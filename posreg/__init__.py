"""Is a fitted curve positive, increasing or convex over a whole interval?"""

from posreg.errors import ConvergenceError, IllConditionedError
from posreg.geometry.projection import Projection
from posreg.geometry.weights import Weights
from posreg.inference.bands import Band, confidence_band
from posreg.inference.cones import chibar_weights, project
from posreg.inference.estimate import Diagnostic, Estimate
from posreg.inference.null_law import NullLaw
from posreg.inference.pvalues import EverywhereTest, LikelihoodRatioTest
from posreg.inference.shape_result import ShapeTest
from posreg.inference.shapes import shape_test

__version__ = "0.1.0"
