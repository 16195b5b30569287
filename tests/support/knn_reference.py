"""What the k-NN kernels compute, by brute force in plain NumPy.

The tests hold the kernels against this, and this against scikit-learn.
"""

import numpy as np
from scipy.stats import hypergeom

# Standardising rounds, so gaps that are equal in the sensor's unit differ in their last digits afterwards.
TIE = 1e-10


def squared_distances(train: np.ndarray, test: np.ndarray, angles: np.ndarray | bool = False) -> np.ndarray:
    """Test rows by train rows, on variables that are standardised on the train rows.

    A missing value stands at the train mean, and a variable that does not vary counts for nothing.

    Args:
        train, test: rows by variables.
        angles: which variables are degrees within one turn. Their gaps go the shorter way round.
    """
    mean = np.nanmean(train, axis=0)
    sd = np.where(np.nanmax(train, axis=0) > np.nanmin(train, axis=0), np.nanstd(train, axis=0), np.inf)
    train, test = (np.where(np.isnan(rows), mean, rows) for rows in (train, test))
    gaps = np.abs(test[:, None] - train[None])
    return ((np.where(angles, np.minimum(gaps, 360 - gaps), gaps) / sd) ** 2).sum(axis=2)


def fault_chances(distances: np.ndarray, is_fault: np.ndarray, k: int) -> np.ndarray:
    """For each test row, the chance that most of its k nearest train rows are faults. A drawn vote is normal.

    The places that tied rows compete for are drawn fairly among them.
    """
    last = np.sort(distances, axis=1)[:, [k - 1]]
    tied = np.isclose(distances, last, rtol=TIE, atol=0)
    inside = (distances < last) & ~tied
    needed = k // 2 + 1 - (inside & is_fault).sum(axis=1)
    return hypergeom.sf(needed - 1, tied.sum(axis=1), (tied & is_fault).sum(axis=1), k - inside.sum(axis=1))
