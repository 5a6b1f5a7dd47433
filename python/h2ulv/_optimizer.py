"""L-BFGS-B as scikit-learn runs it, but for values and gradients with small errors."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.optimize
from sklearn.exceptions import ConvergenceWarning
from tqdm.auto import tqdm

from ._errors import unwarned
from ._library import Reals

# Of theta, whether the gradient is wanted, and the best value so far.
Evaluate = Callable[[Reals, bool, float], tuple[float, Reals]]

# A smaller gain in the log-likelihood is lost in its error.
_NEGLIGIBLE = 2e-4
# These are short if the start is on a plateau, and tell nothing of what is left to gain.
_FIRST_STEPS = 5


class _Converged(Exception):
    pass


class _Climb:
    """The objective of one start, which remembers its best point."""

    def __init__(self, evaluate: Evaluate, start: Reals, bar: Any) -> None:
        self.evaluate, self.bar, self.steps = evaluate, bar, 0
        self.theta, self.value, self.gradient = start, -np.inf, np.zeros_like(start)

    def objective(self, theta: Reals, eval_gradient: bool = True) -> Any:
        value, gradient = self.evaluate(theta, eval_gradient, self.value)
        if value > self.value:
            self.theta, self.value, self.gradient = np.copy(theta), value, gradient
        self.bar.set_postfix_str(f"log-likelihood {self.value:.3f}", refresh=False)
        self.bar.update()
        return (-value, -gradient) if eval_gradient else -value

    def unless_converged(self, theta: Reals) -> Any:
        """Stops once a step promises nothing, where a line search would only chase errors."""
        step = theta - self.theta
        self.steps += 1
        if self.steps > _FIRST_STEPS and np.abs(self.gradient * step).sum() < _NEGLIGIBLE:
            raise _Converged
        return self.objective(theta)

    def run(self, bounds: Reals, optimizer: Any) -> tuple[Reals, float]:
        if callable(optimizer):
            theta, least = optimizer(self.objective, self.theta, bounds=bounds)
            return theta, -least
        try:
            result = scipy.optimize.minimize(
                self.unless_converged,
                self.theta,
                method="L-BFGS-B",
                jac=True,
                bounds=bounds.tolist(),
            )
            if not result.success:
                message = f"L-BFGS-B has not converged: {result.message}"
                warnings.warn(message, ConvergenceWarning, stacklevel=5)
        except _Converged:
            pass
        return self.theta, self.value


def maximize(
    evaluate: Evaluate, starts: list[Reals], bounds: Reals, optimizer: Any, progress: bool
) -> Reals:
    # Only the parameters that are chosen need an accurate factor.
    with tqdm(desc="h2ulv fit", unit="step", disable=not progress) as bar, unwarned():
        climbs = [_Climb(evaluate, start, bar).run(bounds, optimizer) for start in starts]
    return max(climbs, key=lambda climb: climb[1])[0]
