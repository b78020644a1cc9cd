"""What posreg raises and warns."""


class IllConditionedError(ValueError):
    """The problem is well posed, but double precision cannot answer it."""


class ConvergenceError(ArithmeticError):
    """A numerical routine could not certify its answer, so it gives none."""
