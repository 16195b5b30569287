"""The information criteria as a scikit-learn feature selector."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, check_scalar, validate_data

from windsift.search.estimators.inputs import cleaned_columns
from windsift.search.methods.criteria import Information, as_codes, equal_frequency_bins


class InformationSelector(SelectorMixin, BaseEstimator):
    """Pick variables one at a time by an information criterion, as in Marti-Puig et al. (2019), doi:10.3390/en12030453.

    The first pick has the most mutual information with the label, and the lowest column wins a tie. A missing value is
    a bin of its own.

    Parameters
    ----------
    criterion : {"mim", "mifs", "cmi", "condmi", "jmi", "mrmr", "disr", "cmim", "icap", "beta_gamma"}, default="cmi"
        "condmi" stops early when no variable adds anything.
    n_features : int, default=6
        How many to pick, the mandatory ones included.
    mandatory : list of column names or indices, optional
        These are picked first, in this order.
    bins : int or None, default=10
        Equal-frequency bins per variable. None takes X as already discrete.
    beta, gamma : float, default=1.0
        For "beta_gamma": I(X;Y) - beta Σ I(X;s) + gamma Σ I(X;s|Y), over the picked variables s.
    directions : list of column names, wildcards or indices, optional
        The variables that are angles in degrees. Their bins start opposite their mean. Default: detected.

    Attributes
    ----------
    ranking_ : ndarray of int
        The picked columns' indices, in order.
    scores_ : ndarray of float
        Each one's score when it was picked, in bits.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Only after a fit on a DataFrame.

    Examples
    --------
    >>> X = [[0, 0], [1, 0], [0, 1], [1, 1]]
    >>> InformationSelector(n_features=1).fit(X, [0, 0, 1, 1]).ranking_
    array([1])
    """

    def __init__(
        self,
        criterion: str = "cmi",
        n_features: int = 6,
        *,
        mandatory: Sequence[int | str] | None = None,
        bins: int | None = 10,
        beta: float = 1.0,
        gamma: float = 1.0,
        directions: Sequence[int | str] | None = None,
    ) -> None:
        self.criterion = criterion
        self.n_features = n_features
        self.mandatory = mandatory
        self.bins = bins
        self.beta = beta
        self.gamma = gamma
        self.directions = directions

    def fit(self, X: Any, y: Any) -> Self:
        """Rank the columns of `X` against the classes in `y`."""
        self._check_parameters()
        values, y = validate_data(self, X, y, ensure_all_finite=False)
        check_classification_targets(y)
        if not (label := as_codes(y)).any():
            raise ValueError("y has one class only, so no variable can tell of it. Give rows of both classes.")
        if self.bins is None:
            codes = [as_codes(each) for each in values.T]
        else:
            names = getattr(self, "feature_names_in_", range(self.n_features_in_))
            columns = cleaned_columns(values.astype(float), names, self.directions)[0].T
            codes = [equal_frequency_bins(each, self.bins) for each in columns]
        information = Information(np.array(codes), label)
        ranking = information.rank(self.criterion, self.n_features, self._mandatory_columns(), self.beta, self.gamma)
        self.ranking_, self.scores_ = np.array(ranking.variables), np.array(ranking.scores)
        return self

    def _check_parameters(self) -> None:
        check_scalar(self.n_features, "n_features", Integral, min_val=1)
        check_scalar(self.beta, "beta", Real)
        check_scalar(self.gamma, "gamma", Real)
        if self.bins is not None:
            check_scalar(self.bins, "bins", Integral, min_val=2)
        if not np.isfinite([self.beta, self.gamma]).all():
            raise ValueError("beta and gamma must be finite.")

    def _mandatory_columns(self) -> list[int]:
        names, columns = list(getattr(self, "feature_names_in_", [])), []
        given = [self.mandatory] if isinstance(self.mandatory, str | Integral) else self.mandatory
        for wanted in () if given is None else given:
            if isinstance(wanted, str) and wanted in names:
                columns.append(names.index(wanted))
            elif isinstance(wanted, Integral) and 0 <= int(wanted) < self.n_features_in_:
                columns.append(int(wanted))
            else:
                raise ValueError(
                    f"mandatory holds {wanted!r}, which is not a column of X. "
                    f"Give a DataFrame's column names, or indices from 0 to {self.n_features_in_ - 1}."
                )
        return list(dict.fromkeys(columns))

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return np.isin(np.arange(self.n_features_in_), self.ranking_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        return tags
