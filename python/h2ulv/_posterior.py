"""Predictions from exact entries."""

import numpy as np

from ._cholesky import Cholesky
from ._kernel import Kernel
from ._library import Reals

# The share by which a variance may differ from the checked one, which has an error too.
_AGREEMENT = 0.01
_ENTRIES_PER_BLOCK = 1 << 22


def exact_means(kernel: Kernel, x: Reals, new: Reals, weights: Reals) -> Reals:
    rows = max(_ENTRIES_PER_BLOCK // len(x), 1)
    return np.vstack([kernel(new[k : k + rows], x) @ weights for k in range(0, len(new), rows)])


def covariance(
    factor: Cholesky, kernel: Kernel, across: Reals, prior: Reals, variances: Reals
) -> Reals:
    """The checked `variances` tell whether the factor alone is accurate enough."""
    white = factor.whiten(across)
    matrix = prior - white.T @ white
    if np.any(np.abs(np.diag(matrix) - variances) > _AGREEMENT * variances):
        matrix = prior - across.T @ factor.refine(across, matrix=kernel)
        matrix = (matrix + matrix.T) / 2
    return np.asarray(matrix)
