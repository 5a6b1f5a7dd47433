"""A handle of the C interface, and its options."""

from collections.abc import Mapping
from typing import Any, Literal, TypedDict

from ._errors import exception, warn
from ._library import Pointer, ffi, lib, text


class Options(TypedDict, total=False):
    """The setters of the C interface. None leaves the library's default."""

    tol: float | None
    threads: int | None
    check: Literal["auto", "sampled", "complete"] | None
    method: Literal["auto", "precompressed", "recompressed"] | None
    backend: Literal["cpu", "cuda"] | None
    device: int | None
    memory_limit: int | None
    serial_callback: bool | None
    leaf_size: int | None
    admissibility: float | None
    max_rank: int | None


_SETTERS = {"tol": "tolerance", "threads": "num_threads"}
_CHOICES = {
    "check": ["auto", "sampled", "complete"],
    "method": ["auto", "precompressed", "recompressed"],
    "backend": ["cpu", "cuda"],
}


class Handle:
    def __init__(self, options: Mapping[str, Any]) -> None:
        made = ffi.new("h2_handle_t *")
        lib.h2_create(made)
        self.pointer: Pointer = ffi.gc(made[0], lib.h2_destroy)
        self.options = dict(options)
        self.lower: bool | None = None
        for name, value in options.items():
            if name not in Options.__annotations__:
                known = ", ".join(Options.__annotations__)
                raise TypeError(f"{name!r} is no option; these are: {known}")
            if value is None:
                continue
            if name in _CHOICES:
                if value not in _CHOICES[name]:
                    raise ValueError(f"{name} is {value!r}, and must be one of {_CHOICES[name]}")
                value = _CHOICES[name].index(value)
            if name == "memory_limit":
                value = int(value)
            self.call(getattr(lib, f"h2_set_{_SETTERS.get(name, name)}"), value)

    def set_triangle(self, lower: bool | None) -> None:
        self.lower = lower
        self.call(lib.h2_set_triangle, b"A" if lower is None else b"L" if lower else b"U")

    def attempt(self, function: Any, *arguments: Any) -> tuple[int, str]:
        """The status, and the message that only this thread can read."""
        status = function(self.pointer, *arguments)
        return status, text(lib.h2_last_error(self.pointer)) if status else ""

    def call(self, function: Any, *arguments: Any) -> None:
        conclude(*self.attempt(function, *arguments))

    def number(self, function: Any, *arguments: Any) -> float:
        """Of a call whose last argument takes it."""
        value = ffi.new("double *")
        self.call(function, *arguments, value)
        return float(value[0])


def conclude(status: int, message: str, index: int | None = None) -> None:
    if status == lib.H2_TOLERANCE_NOT_MET:
        warn(message)
    elif status != lib.H2_SUCCESS:
        raise exception(status, message, index)
