"""Is a fitted curve positive, increasing or convex over a whole interval?"""

from posreg import datasets
from posreg.errors import ConvergenceError, IllConditionedError
from posreg.geometry.projection import Projection
from posreg.geometry.weights import Weights
from posreg.inference.bands import Band, confidence_band
from posreg.inference.cones import chibar_weights, project
from posreg.inference.estimate import Diagnostic, Estimate
from posreg.inference.null_law import NullLaw
from posreg.inference.planning import Power, SampleSize, power, sample_size
from posreg.inference.pvalues import EverywhereTest, LikelihoodRatioTest
from posreg.inference.shape_result import ShapeTest
from posreg.inference.shapes import shape_test
from posreg.models.fitted_models import from_model
from posreg.models.fitting import fit

__version__ = "0.2.0"

__all__ = [
    "Band",
    "ConvergenceError",
    "Diagnostic",
    "Estimate",
    "EverywhereTest",
    "IllConditionedError",
    "LikelihoodRatioTest",
    "NullLaw",
    "Power",
    "Projection",
    "SampleSize",
    "ShapeTest",
    "Weights",
    "chibar_weights",
    "confidence_band",
    "datasets",
    "fit",
    "from_model",
    "power",
    "project",
    "sample_size",
    "shape_test",
]
