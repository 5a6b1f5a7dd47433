"""Cholesky and LU factorizations of dense kernel matrices, at close to linear cost."""

from importlib.metadata import version
from typing import TYPE_CHECKING

from ._cholesky import Cholesky
from ._errors import BadFileError, NotPositiveDefiniteError, SingularError, ToleranceWarning
from ._factor import LU, Factor
from ._factorize import cho_factor, cho_solve, load, lu_factor, lu_solve
from ._kernel import Kernel, Nugget
from ._kernels import (
    DotProduct,
    Gaussian,
    Laplace,
    Matern,
    Periodic,
    PointFunction,
    RationalQuadratic,
    Yukawa,
)
from ._matrices import Compiled
from ._operator import Operator

if TYPE_CHECKING:
    from ._regressor import GaussianProcessRegressor as GaussianProcessRegressor

__version__ = version("h2ulv")

# The regressor is left out, so that a star import works without scikit-learn.
__all__ = [
    "LU",
    "BadFileError",
    "Cholesky",
    "Compiled",
    "DotProduct",
    "Factor",
    "Gaussian",
    "Kernel",
    "Laplace",
    "Matern",
    "NotPositiveDefiniteError",
    "Nugget",
    "Operator",
    "Periodic",
    "PointFunction",
    "RationalQuadratic",
    "SingularError",
    "ToleranceWarning",
    "Yukawa",
    "cho_factor",
    "cho_solve",
    "load",
    "lu_factor",
    "lu_solve",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> type:
        if name != "GaussianProcessRegressor":
            raise AttributeError(f"module 'h2ulv' has no attribute {name!r}")
        try:
            from ._regressor import GaussianProcessRegressor
        except ImportError as error:
            raise ImportError(f"{name} needs scikit-learn 1.6 or later") from error
        return GaussianProcessRegressor
