"""A model with any curve in place of its terms in x, and all else left as it is.

Each column with x is a function of x times a multiplier that depends on the other variables: 1 for
a main effect, an indicator for an interaction with a group. The wider model has a whole basis for
each multiplier.
"""

from __future__ import annotations

import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from posreg.checks import Array
from posreg.curves.basis import Basis
from posreg.display.words import listed
from posreg.models.fitted.contrast import Contrast


class Widening:
    def __init__(self, contrast: Contrast) -> None:
        """The contrast's rows must be in order of x."""
        self.contrast = contrast
        values = np.unique(contrast.x)
        self._probes = values[np.linspace(0, len(values) - 1, 5).round().astype(int)]
        self._middle = self._probes[2:3]

    def __getstate__(self) -> dict[str, object]:
        """A patsy formula cannot be pickled, so all that needs it is worked out first."""
        contrast = copy.copy(self.contrast)
        contrast.terms = replace(contrast.terms, formula=None)
        known = {"_level": self._level, "_multipliers": self._multipliers}
        return vars(self) | known | {"contrast": contrast}

    @property
    def is_possible(self) -> bool:
        """Not if the curve is taken from a point on another group's curve."""
        return self.contrast.name not in self.contrast.versus

    @property
    def advice(self) -> str:
        compared = [name for name in self.contrast.versus if name != self.contrast.name]
        return f", in an interaction with {listed(compared)}" if compared else ""

    @cached_property
    def _level(self) -> tuple[Array, Array]:
        """The design and the contrast, with x held at one value."""
        contrast = self.contrast
        design = np.where(contrast.moving, contrast.data_at(self._middle[0]), contrast.terms.exog)
        return design, contrast(self._middle)[0]

    @cached_property
    def _multipliers(self) -> tuple[Array, Array]:
        """Orthonormal ones, and their values in the contrast."""
        contrast, moving = self.contrast, self.contrast.moving
        blocks = [contrast.data_at(x)[:, moving] for x in self._probes]
        values = list(contrast(self._probes)[:, moving])
        if contrast.versus:  # A gap that the model holds constant is set free too.
            design, level = self._level
            blocks.append(design[:, level != 0])
            values.append(level[level != 0])
        columns = np.hstack(blocks)
        lengths = np.linalg.norm(columns, axis=0)
        used = lengths > 0
        frame, singular, axes = np.linalg.svd(columns[:, used] / lengths[used], full_matrices=False)
        kept = singular > 1e-9 * singular[0]
        within = (np.concatenate(values)[used] / lengths[used]) @ axes[kept].T
        return frame[:, kept], within / singular[kept]

    @property
    def multipliers(self) -> Array:
        return self._multipliers[0]

    @property
    def own_multiplier(self) -> Array:
        """How much of the curve in question each row carries."""
        frame, values = self._multipliers
        return np.asarray(frame @ values / (values @ values or 1))

    def with_basis(self, basis: Basis, x: Array, rows: np.ndarray) -> tuple[Array, Array]:
        """The columns for these rows, and the matrix from their coefficients to the curve's."""
        (frame, values), (design, level) = self._multipliers, self._level
        curves = (frame[rows, :, None] * basis.design(x)[:, None]).reshape(len(x), -1)
        one = basis.constant()
        assert one is not None
        columns = np.hstack([curves, design[rows]])
        return columns, np.hstack([np.kron(values, np.eye(basis.size)), np.outer(one, level)])
