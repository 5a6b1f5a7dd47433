"""The log-likelihood of a Gaussian process with a kernel of scikit-learn's, and its gradient."""

import math
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from ._cholesky import Cholesky
from ._factorize import cho_factor
from ._handle import Options
from ._kernel import Kernel, Nugget
from ._library import Reals
from ._translation import derivatives, scales, translated

_USUAL_TOLERANCE = 1e-8
_LEAST_TOLERANCE = 1e-14
# The error aimed at, where the value is near the best so far.
_ERROR = 0.005


@dataclass(frozen=True)
class Likelihood:
    factor: Cholesky
    value: float
    kernel: Any
    # The factored matrix.
    covariance: Kernel
    alpha: Reals
    targets: Reals
    # The sum of y' inv(A) y over the targets.
    quadratic: float

    def gradient(self) -> Reals:
        slopes, together = derivatives(self.kernel), scales(self.kernel)
        gradient = np.zeros(len(slopes))
        # Scales of the whole matrix have a known sum, which spares one of them its factorizations.
        noise = next((k for k in together if isinstance(slopes[k], Nugget)), None)
        share = math.inf if noise is None else self.alpha[0] / slopes[noise]([0.0]).item()
        # A large share of alpha would magnify the error of the noise's slope.
        is_known = share <= 1 and np.ptp(self.alpha) == 0
        spared = next((k for k in together if k != noise), None) if is_known else None
        for k, slope in enumerate(slopes):
            gradient[k] = 0 if k == spared else self._slope(slope)
        if noise is not None and spared is not None:
            of_alpha = share * gradient[noise]
            of_all = 0.5 * (self.quadratic - self.targets.size)
            gradient[spared] = of_all - of_alpha - gradient[together].sum()
        return gradient

    def _slope(self, derivative: Kernel) -> float:
        logdet, quadratic = self.factor.derivatives(derivative, self.targets[:, 0])
        for y in self.targets.T[1:]:
            quadratic += self.factor.derivatives(derivative, y, logdet=False)[1]
        return -0.5 * (len(self.targets.T) * logdet + quadratic)


def likelihood(
    kernel: Any, alpha: Any, x: Reals, y: Reals, best: float, **options: Unpack[Options]
) -> Likelihood:
    """The further the value lies below `best`, the less accurate it has to be."""
    n, targets = len(x), y.reshape(len(x), -1)
    alpha = np.broadcast_to(alpha, n)
    covariance = translated(kernel) + Nugget(alpha)
    tol = _USUAL_TOLERANCE
    while True:
        options["tol"] = tol
        factor = cho_factor(covariance, x, **options)
        squares = (factor.whiten(targets) ** 2).sum(axis=0)
        value = -0.5 * float((squares + factor.logdet() + n * math.log(2 * math.pi)).sum())
        # The root of n times the forward error is the norm of inv(A) times the factor's error.
        stats = factor.stats
        error = stats["forward_error"] * math.sqrt(n) * float(np.maximum(squares / n, 1).sum())
        allowed = max(_ERROR, 1e-3 * (best - value))
        if error <= allowed or stats["levels"] == 0 or tol == _LEAST_TOLERANCE:
            return Likelihood(
                factor, value, kernel, covariance, alpha, targets, float(squares.sum())
            )
        tol = max(0.3 * allowed / error * min(tol, 4 * stats["backward_error"]), _LEAST_TOLERANCE)
        del factor
