"""A PyCBC program, run only on a fast FFT: python pycbc_program.py PROGRAM ARGUMENT...

Without a library for it PyCBC falls back on NumPy's FFT, silently, and is several times slower.
The last line printed names the back end that the program had when it ended.
"""

import runpy
import sys

from pycbc.fft.backend_support import get_backend

FAST = {"pycbc.fft.fftw": "FFTW", "pycbc.fft.mkl": "MKL"}


def fast_back_end() -> str:
    name = get_backend().__name__
    if name not in FAST:
        raise SystemExit(
            f"PyCBC's FFT is {name}, which is slow, so no ratio against it would be fair. "
            "Install FFTW: apt-get install libfftw3-dev, or conda install fftw."
        )
    return FAST[name]


def main() -> None:
    fast_back_end()
    del sys.argv[0]
    try:
        runpy.run_path(sys.argv[0], run_name="__main__")
    except SystemExit as ending:
        if ending.code:
            raise
    print(f"\n{fast_back_end()}")  # a program may choose its own


if __name__ == "__main__":
    main()
