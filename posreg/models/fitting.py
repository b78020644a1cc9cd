"""From a table to an Estimate."""

from __future__ import annotations

import difflib
import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec

from posreg.curves.estimate import Estimate, estimate_of
from posreg.models.options import FitOptions

_Options = ParamSpec("_Options")


def _taking(
    declared: Callable[_Options, FitOptions],
) -> Callable[
    [Callable[[Any, FitOptions], Estimate]], Callable[Concatenate[Any, _Options], Estimate]
]:
    """Give a function the declared options as its own keywords, with their documentation."""

    def decorate(function: Callable[[Any, FitOptions], Estimate]) -> Any:
        first = inspect.Parameter("data", inspect.Parameter.POSITIONAL_OR_KEYWORD)
        keywords = inspect.signature(declared).parameters
        signature = inspect.Signature([first, *keywords.values()])
        required = {name for name, keyword in keywords.items() if keyword.default is keyword.empty}

        @wraps(function)
        def with_keywords(data: Any, **options: Any) -> Estimate:
            for name in options.keys() - keywords.keys():
                close = difflib.get_close_matches(name, keywords, n=1)
                hint = f"; did you mean {close[0]!r}?" if close else ""
                raise TypeError(f"fit() got an unexpected keyword argument {name!r}{hint}")
            if not required <= options.keys():
                signature.bind(data, **options)  # for Python's own message
            return function(data, FitOptions(**options))

        text = inspect.cleandoc(function.__doc__ or "")
        with_keywords.__doc__ = text.replace("OPTIONS", FitOptions.documentation())
        with_keywords.__signature__ = signature  # type: ignore[attr-defined]
        return with_keywords

    return decorate


@_taking(FitOptions)
def fit(data: Any, options: FitOptions) -> Estimate:
    """Fit a curve, or the gap between two groups' curves.

    Parameters
    ----------
    data : DataFrame, mapping of arrays, or path
        Rows with a missing value are dropped, and the result says so.
    OPTIONS

    Examples
    --------
    >>> import posreg
    >>> dental = posreg.datasets.load("dental")
    >>> gap = posreg.fit(dental, x="age", y="distance", degree=3, group="sex",
    ...                  reference="Female", subject="subject")
    >>> gap([8, 14]).round(3), round(gap.df, 3)
    (array([1.693, 3.378]), 42.107)
    """
    # These bring pandas, which users of bare coefficients need not wait for.
    from posreg.models.selection import select
    from posreg.models.source import DataSource
    from posreg.tables.columns import open_table

    table = open_table(data, options.x, options.y, options.other_columns, options)
    return estimate_of(
        *DataSource(select(table, options, table.response), options).estimate_parts()
    )
