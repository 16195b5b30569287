"""The outlier filters as a scikit-learn transformer."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from windsift.audit.methods.filter_arguments import check_method, directions_from, ranges_from
from windsift.audit.methods.sketch import describe, sketch_of
from windsift.core.filters import Bounds, Spread, filter_bounds, fixed_bounds, is_reading, outside_ranges


class OutlierFilter(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Replace each column's outliers with NaN, by bounds learned in `fit`.

    Missing values are skipped, a value on a bound stays, and so do the other values of an outlier's row. A column with
    no spread is left unfiltered, but a statistical filter always removes infinities and values beyond 1e100.
    A DataFrame comes back as a DataFrame.

    Statistical filters also remove the failures that a model is meant to find: see Marti-Puig et al. (2018),
    doi:10.1016/j.envsoft.2018.05.002. Fit on train rows only, and score a model on unfiltered ones.

    Parameters
    ----------
    method : {"esd", "quantile", "hampel", "hampel3", "range"}, default="esd"
        What is kept: mean ± t·sd; Q1 - c·IQR to Q3 + c·IQR; median ± n·1.4826·MAD; the same with n = 3; or `ranges`.
    t : float, default=3.0
    c : float, default=1.5
    n : float, default=1.0
        The paper's value, which drops about 32% of Gaussian data.
    ranges : dict, optional
        For "range": ``{column: {"min": ..., "max": ..., "relative_to": column}}``, each key optional. A column is a
        label, or an index for an array.
    directions : list of columns, optional
        The columns that are angles in degrees, on which a statistical filter keeps an arc. Default: detected from
        their names and values. ``[]`` for none.

    Attributes
    ----------
    low_, high_ : ndarray of shape (n_features,)
        The bounds. Infinite where a column is unfiltered, or its range is relative. A direction's may lie beyond 360.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only after a fit on a DataFrame.

    Examples
    --------
    >>> OutlierFilter("quantile").fit_transform([[1.0], [2.0], [3.0], [4.0], [850.0]]).ravel()
    array([ 1.,  2.,  3.,  4., nan])
    """

    def __init__(
        self,
        method: str = "esd",
        *,
        t: float = 3.0,
        c: float = 1.5,
        n: float = 1.0,
        ranges: Mapping[Any, Mapping[str, Any]] | None = None,
        directions: Sequence[Any] | None = None,
    ) -> None:
        self.method = method
        self.t = t
        self.c = c
        self.n = n
        self.ranges = ranges
        self.directions = directions

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn each column's bounds from its finite values. `y` is ignored."""
        check_method(self.method, self.ranges, t=self.t, c=self.c, n=self.n)
        values = validate_data(self, X, dtype=np.float64, ensure_all_finite=False)
        self._columns: list[Any] = list(X.columns if isinstance(X, pd.DataFrame) else range(values.shape[1]))
        self._columns = list(getattr(self, "feature_names_in_", self._columns))
        self._ranges = ranges_from(self.ranges or {}, self._columns)
        if self._ranges:
            bounds = fixed_bounds(self._ranges, self._columns)
        else:
            directions = directions_from(self.directions, self._columns)
            sketches = zip(self._columns, map(sketch_of, values.T), strict=True)
            spreads = np.array([describe(name, sketch, directions, interpolate=True) for name, sketch in sketches])
            bounds = filter_bounds(self.method, Spread(*spreads.T), t=self.t, c=self.c, n=self.n)
        self.low_, self.high_, self._centres = bounds.low, bounds.high, bounds.centre
        return self

    def transform(self, X: Any) -> Any:
        """A copy of `X` in which the outliers are NaN."""
        check_is_fitted(self)
        values = validate_data(self, X, dtype=np.float64, ensure_all_finite=False, reset=False)
        if isinstance(X, pd.DataFrame) and list(X.columns) != self._columns and set(X.columns) == set(self._columns):
            raise ValueError(f"X has its columns in another order than in fit. Give X[{self._columns}].")
        kept = Bounds(self.low_, self.high_, self._centres).apply(values)
        if not self._ranges:
            kept[~is_reading(values)] = np.nan
        for name, outside in outside_ranges(dict(zip(self._columns, values.T, strict=True)), self._ranges).items():
            kept[outside, self._columns.index(name)] = np.nan
        return pd.DataFrame(kept, index=X.index, columns=X.columns) if isinstance(X, pd.DataFrame) else kept

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
