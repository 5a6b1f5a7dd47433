"""Kernels of points, and their sums and products."""

import copy
from dataclasses import dataclass
from numbers import Real
from typing import ClassVar, Union

import numpy as np
from numpy.typing import ArrayLike

from . import _entries
from ._entries import Entries, Fail
from ._library import Reals, as_points, as_reals, ffi, lib, pointer

Term = tuple[float, tuple["Kernel", ...]]
Operand = Union["Kernel", float]


@dataclass(frozen=True)
class Site:
    """The points that a kernel is evaluated on: first those of the matrix, then new ones."""

    points: Reals
    observed: int
    fail: Fail


class Kernel:
    """A real, symmetric function of two points. Kernels and numbers add and multiply."""

    # NumPy's scalars leave their operations to ours.
    __array_ufunc__: ClassVar[None] = None

    def __add__(self, other: Operand) -> "Kernel":
        terms = _terms_of(other)
        return NotImplemented if terms is None else Sum(self._terms() + terms)

    def __mul__(self, other: Operand) -> "Kernel":
        terms = _terms_of(other)
        if terms is None:
            return NotImplemented
        return Sum(tuple((a * b, f + g) for a, f in self._terms() for b, g in terms))

    def __sub__(self, other: Operand) -> "Kernel":
        return self + other * -1.0

    __radd__ = __add__
    __rmul__ = __mul__

    def __call__(self, x: ArrayLike, x_cols: ArrayLike | None = None) -> Reals:
        """The dense matrix of x, or that between two sets of points, which has no nugget."""
        rows = as_points(x)
        points = rows if x_cols is None else joined(rows, as_points(x_cols, "x_cols"))
        failures: list[BaseException] = []
        entries = self._entries(Site(points, len(rows) if x_cols is None else 0, failures.append))
        every = np.arange(len(points), dtype=np.int64)
        i, j = every[: len(rows)], every[0 if x_cols is None else len(rows) :]
        block = np.empty((len(i), len(j)), order="F")
        first, second = (ffi.from_buffer("int64_t[]", each) for each in (i, j))
        if block.size:
            entries.function(len(i), first, len(j), second, pointer(block), len(i), entries.user)
        if failures:
            raise failures[0]
        return block

    def __post_init__(self) -> None:
        """A factor reads its kernel again, so the caller's arrays must not change it."""
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray | list):
                object.__setattr__(self, name, copy.copy(value))

    def _terms(self) -> tuple[Term, ...]:
        return ((1.0, (self,)),)

    def _entries(self, site: Site) -> Entries:
        raise NotImplementedError("a kernel of your own is a PointFunction")

    def _scaled(self, site: Site, factor: float, diagonal: Reals) -> Entries:
        """Times a factor, and plus a diagonal."""
        nugget = _entries.of_formula(lib.H2PY_DIAGONAL, diagonal[:, None])
        return _entries.of_sum([(factor, [self._entries(site)]), (1.0, [nugget])])

    def _placed(self, points: Reals) -> Reals:
        """The coordinates that show the library its geometry best."""
        return points


def joined(first: Reals, second: Reals) -> Reals:
    if first.shape[1] != second.shape[1]:
        raise ValueError(f"the points have {first.shape[1]} and {second.shape[1]} coordinates")
    return np.vstack([first, second])


def _terms_of(operand: object) -> tuple[Term, ...] | None:
    if isinstance(operand, Kernel):
        return operand._terms()
    return ((float(operand), ()),) if isinstance(operand, Real) else None


@dataclass(frozen=True, eq=False)
class Nugget(Kernel):
    """Noise on the diagonal.

    A number holds for every point, so a prediction is of a new observation. An array has a value
    for each point of the matrix and none for new ones, so a prediction is of the field itself.
    """

    variance: ArrayLike

    def _values(self, site: Site) -> Reals:
        values = as_reals(self.variance, "the nugget")
        if values.ndim == 0:
            return np.full(len(site.points), values)
        if site.observed == 0:
            return np.zeros(len(site.points))
        if values.shape != (site.observed,):
            raise ValueError(f"the nugget has shape {values.shape}, for {site.observed} points")
        return np.concatenate([values, np.zeros(len(site.points) - site.observed)])

    def _entries(self, site: Site) -> Entries:
        return _entries.of_formula(lib.H2PY_DIAGONAL, self._values(site)[:, None])


@dataclass(frozen=True, eq=False)
class Sum(Kernel):
    """Each term is a number times a product of kernels."""

    terms: tuple[Term, ...]

    def _terms(self) -> tuple[Term, ...]:
        return self.terms

    def _entries(self, site: Site) -> Entries:
        diagonal, others = np.zeros(len(site.points)), []
        for coefficient, factors in self.terms:
            if len(factors) == 1 and isinstance(factors[0], Nugget):
                diagonal += coefficient * factors[0]._values(site)
            else:
                others.append((coefficient, factors))
        # A lone kernel takes the diagonal along, which for a built-in one costs nothing.
        lone = next((k for k, term in enumerate(others) if len(term[1]) == 1), None)
        if lone is None:
            first = _entries.of_formula(lib.H2PY_DIAGONAL, diagonal[:, None])
        else:
            coefficient, (kernel,) = others.pop(lone)
            first = kernel._scaled(site, coefficient, diagonal)
        rest = [(number, [each._entries(site) for each in factors]) for number, factors in others]
        return _entries.of_sum([(1.0, [first]), *rest]) if rest else first

    def _placed(self, points: Reals) -> Reals:
        kernels = [k for _, factors in self.terms for k in factors if not isinstance(k, Nugget)]
        return kernels[0]._placed(points) if len(kernels) == 1 else points
