"""The covariance matrix of predictions."""

from typing import Any

import numpy as np

from ._cholesky import Cholesky
from ._library import Reals
from ._translation import translated

# The share by which a variance may differ from the checked one, which has an error too.
_AGREEMENT = 0.01


def covariance(factor: Cholesky, kernel: Any, x: Reals, new: Reals, variances: Reals) -> Reals:
    """The checked `variances` tell whether the factor alone is accurate enough."""
    ours = translated(kernel)
    across, prior = ours(x, new), ours(new)
    white = factor.whiten(across)
    matrix = prior - white.T @ white
    if np.any(np.abs(np.diag(matrix) - variances) > _AGREEMENT * variances):
        matrix = prior - across.T @ factor.refine(across)
        matrix = (matrix + matrix.T) / 2
    return np.asarray(matrix)
