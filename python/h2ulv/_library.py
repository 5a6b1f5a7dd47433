"""The shared library, as its own header declares it. cffi releases the GIL in every call."""

import re
from importlib.util import find_spec
from typing import Any

import cffi
import numpy as np
from numpy.typing import ArrayLike, NDArray

Pointer = Any
Reals = NDArray[np.float64]
Numbers = NDArray[Any]


def _declarations(header: str) -> str:
    """cffi has no preprocessor, and a complex array is passed as doubles."""
    header = re.sub(r"/\*.*?\*/", "", header, flags=re.DOTALL)
    header = re.sub(
        r"^#if(def| defined\() ?__cplusplus.*?^#endif", "", header, flags=re.DOTALL | re.MULTILINE
    )
    header = re.sub(r"^#(?!define H2_\w+ \d+$).*", "", header, flags=re.MULTILINE)
    return "typedef double h2_complex_t;" + header


def _load() -> tuple[Any, Any]:
    native = find_spec("h2ulv._native")
    if native is None or native.origin is None:
        raise ImportError("h2ulv has no compiled library here: install the package with pip")
    interface: Any = cffi.FFI()
    interface.cdef("const char *h2py_header(void);")
    library = interface.dlopen(native.origin, interface.RTLD_NOW | interface.RTLD_NODELETE)
    interface.cdef(_declarations(interface.string(library.h2py_header()).decode()))
    return interface, library


ffi, lib = _load()


def pointer(array: Numbers | None) -> Pointer:
    """It does not keep the array alive."""
    return ffi.NULL if array is None else ffi.cast("double *", array.ctypes.data)


def text(string: Pointer) -> str:
    return str(ffi.string(string).decode(errors="replace"))


def as_reals(values: ArrayLike, name: str) -> Reals:
    """A contiguous copy, which no other thread changes during a call."""
    if np.iscomplexobj(values):
        raise TypeError(f"{name} must be real")
    return np.array(values, dtype=np.float64, order="C")


def as_points(x: ArrayLike, name: str = "x") -> Reals:
    points = as_reals(x, name)
    if points.ndim not in (1, 2):
        raise ValueError(f"{name} has shape {points.shape}, and needs a row for each point")
    return points[:, None] if points.ndim == 1 else points


def as_columns(values: ArrayLike, rows: int, dtype: np.dtype[Any], name: str = "b") -> Numbers:
    """A column-major copy. Complex values become twice the columns if `dtype` is real."""
    array = np.asarray(values)
    if array.ndim not in (1, 2) or len(array) != rows:
        raise ValueError(f"{name} has shape {array.shape}, and needs ({rows},) or ({rows}, k)")
    array = array[:, None] if array.ndim == 1 else array
    if np.iscomplexobj(array) and dtype.kind != "c":
        array = np.hstack([array.real, array.imag])
    return np.array(array, dtype=dtype, order="F")


def shaped_like(values: ArrayLike, columns: Numbers) -> Numbers:
    """Undoes `as_columns` for a result."""
    if np.iscomplexobj(values) and not np.iscomplexobj(columns):
        real, imaginary = np.hsplit(columns, 2)
        columns = real + 1j * imaginary
    return columns[:, 0] if np.ndim(values) == 1 else columns


def letter(trans: str | int) -> bytes:
    """SciPy numbers the three."""
    letters = {0: b"N", 1: b"T", 2: b"C", "N": b"N", "T": b"T", "C": b"C", "H": b"C"}
    if trans not in letters:
        raise ValueError(f"trans is {trans!r}, and must be 'N', 'T' or 'C'")
    return letters[trans]
