"""How often each verdict is reached on simulated data, including data that break the model."""

from posreg.rates.cases import CASES
from posreg.rates.study import measure, study

__all__ = ["CASES", "measure", "study"]
