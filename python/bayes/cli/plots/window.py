"""A designed window beside the usual ones with the same main lobe."""

from __future__ import annotations

import math
import warnings
from pathlib import Path

import numpy as np
from scipy.signal import windows

from ...spectra import WindowDesign
from .figures import panels

_LENGTH, _FINE = 512, 64


def draw(path: Path, design: WindowDesign) -> None:
    first = design.zeros[0]
    # Each one's parameter follows from where its first zero is.
    widest = math.cos(math.pi / (2 * _LENGTH - 2)) / math.cos(math.pi * first / _LENGTH)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        chebyshev = windows.chebwin(
            _LENGTH, 20 * math.log10(math.cosh((_LENGTH - 1) * math.acosh(widest)))
        )
    shapes = {
        "this one": np.array(design.samples(_LENGTH)),
        "Kaiser": windows.kaiser(_LENGTH, math.pi * math.sqrt(first**2 - 1)),
        "Dolph-Chebyshev": chebyshev,
        "Blackman-Harris (8 bins)": windows.blackmanharris(_LENGTH),
    }
    with panels(path, f"A main lobe of {2 * first:g} bins", 1, 2) as (shape, spectrum):
        bins = np.arange(10 * round(first + 1) * _FINE) / _FINE
        for order, (name, samples) in enumerate(shapes.items()):
            levels = 20 * np.log10(
                np.abs(np.fft.rfft(samples, _LENGTH * _FINE)) / samples.sum() + 1e-15
            )
            peak = levels[np.flatnonzero(np.diff(levels) > 0)[0] :].max()
            style = {"linewidth": 0.7 if order else 1.3, "zorder": 9 - order}
            shape.plot(samples / samples[_LENGTH // 2], label=f"{name}: {peak:.1f} dB", **style)
            spectrum.plot(bins, levels[: bins.size], **style)
        shape.set(xlabel="sample", ylim=(-0.05, 1.45))
        shape.legend(fontsize="small", ncols=2)
        spectrum.set(xlabel="bins", ylabel="dB", ylim=(design.sidelobe_db - 40, 3))
