"""Usage: compile_ptx.py FOLDER-OF-THE-NVRTC-WHEEL SOURCE... Prints their PTX; needs no GPU."""

import ctypes
import sys
from pathlib import Path

# The driver compiles this for any later device.
OPTIONS = [b"--gpu-architecture=compute_52", b"--std=c++17"]


def text_of(nvrtc: ctypes.CDLL, program: ctypes.c_void_p, what: str) -> str:
    size = ctypes.c_size_t()
    nvrtc[f"nvrtcGet{what}Size"](program, ctypes.byref(size))
    text = ctypes.create_string_buffer(size.value)
    nvrtc[f"nvrtcGet{what}"](program, text)
    return text.value.decode()


def main(wheel: Path, sources: list[Path]) -> None:
    nvrtc = ctypes.CDLL(str(wheel.resolve() / "nvidia/cuda_nvrtc/lib/libnvrtc.so.12"))
    program = ctypes.c_void_p()
    text = b"".join(source.read_bytes() for source in sources)
    if nvrtc.nvrtcCreateProgram(ctypes.byref(program), text, b"kernels.cu", 0, None, None):
        sys.exit("nvrtcCreateProgram failed")
    options = (ctypes.c_char_p * len(OPTIONS))(*OPTIONS)
    status = nvrtc.nvrtcCompileProgram(program, len(OPTIONS), options)
    log = text_of(nvrtc, program, "ProgramLog")
    if status or log.strip():
        sys.exit(log or f"nvrtcCompileProgram failed with status {status}")
    print(text_of(nvrtc, program, "PTX").rstrip())


if __name__ == "__main__":
    main(Path(sys.argv[1]), [Path(name) for name in sys.argv[2:]])
