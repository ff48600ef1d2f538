"""The engine's complex FFT in float32, beside FFTW's and pocketfft's. Needs the extra `bench`.

Python calls the other two, so what a call on 16 points takes is subtracted from their times.
"""

import timeit
from functools import partial

import numpy as np
import pyfftw
import scipy.fft

from rtsep.dsp.fft import plan_fft, transform
from rtsep.native.jit import kernel

CALLS = 2000


@kernel
def repeat_transform(address, size, count):
    for _ in range(count):
        transform(address, size, size)


def microseconds(action, calls=CALLS):
    return min(timeit.repeat(action, number=calls, repeat=9)) / CALLS * 1e6


def fftw(size):
    source, result = (pyfftw.zeros_aligned(size, np.complex64) for _ in range(2))
    return pyfftw.FFTW(source, result, flags=["FFTW_PATIENT", "FFTW_DESTROY_INPUT"]).execute


def pocketfft(size):
    return partial(scipy.fft.fft, np.zeros(size, np.complex64), overwrite_x=True)


def main():
    for size in (1024, 2048, 4096, 8192, 16384):
        plan = plan_fft(size)
        ours = microseconds(partial(repeat_transform, plan.address, size, CALLS), calls=1)
        figures = [f"{size:6} points: {ours:5.1f} µs"]
        for other in (fftw, pocketfft):
            theirs = microseconds(other(size)) - microseconds(other(16))
            figures.append(f"{other.__name__} {theirs:5.1f} µs, {theirs / ours:.2f}x")
        print(*figures, sep="; ", flush=True)


if __name__ == "__main__":
    main()
