"""The log-likelihood of a Gaussian process with a kernel of scikit-learn's, and its gradient."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._cholesky import Cholesky
from ._factorize import cho_factor
from ._kernel import Nugget
from ._library import Reals
from ._translation import derivatives, translated

_USUAL_TOLERANCE = 1e-8
_LEAST_TOLERANCE = 1e-14
# The error aimed at, where the value is near the best so far.
ERROR = 0.005


@dataclass(frozen=True)
class Likelihood:
    factor: Cholesky
    value: float
    kernel: Any
    targets: Reals

    def gradient(self) -> Reals:
        slopes = []
        for slope in derivatives(self.kernel):
            logdet, quadratic = self.factor.derivatives(slope, self.targets[:, 0])
            for y in self.targets.T[1:]:
                quadratic += self.factor.derivatives(slope, y, logdet=False)[1]
            slopes.append(-0.5 * (self.targets.shape[1] * logdet + quadratic))
        return np.array(slopes)


def likelihood(
    kernel: Any, alpha: Any, x: Reals, y: Reals, best: float = -math.inf, threads: int | None = None
) -> Likelihood:
    """The further the value lies below `best`, the less accurate it has to be."""
    n, targets = len(x), y.reshape(len(x), -1)
    covariance = translated(kernel) + Nugget(np.broadcast_to(alpha, n))
    tol = _USUAL_TOLERANCE
    while True:
        factor = cho_factor(covariance, x, tol=tol, threads=threads)
        squares = (factor.whiten(targets) ** 2).sum(axis=0)
        value = -0.5 * float((squares + factor.logdet() + n * math.log(2 * math.pi)).sum())
        # The first factor estimates the Frobenius norm of inv(A) times the factor's error.
        stats = factor.stats
        error = stats["forward_error"] * math.sqrt(n) * float(np.maximum(squares / n, 1).sum())
        allowed = max(ERROR, 1e-3 * (best - value))
        if error <= allowed or stats["levels"] == 0 or tol == _LEAST_TOLERANCE:
            return Likelihood(factor, value, kernel, targets)
        tol = max(0.3 * allowed / error * min(tol, 4 * stats["backward_error"]), _LEAST_TOLERANCE)
        del factor
