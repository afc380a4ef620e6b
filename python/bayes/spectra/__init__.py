"""Tools for spectra: autoregression, windows, the ambiguity function and a PLL source."""

from .ambiguity import ambiguity, ambiguity_surface, draw_ambiguity
from .autoregression import Autoregression, ar_noise_source, ar_spectrum, fit_autoregression
from .pll import Cycle, find_cycle, pll_source
from .windows import WindowDesign, design_window, optimal_window

__all__ = [
    "Autoregression",
    "Cycle",
    "WindowDesign",
    "ambiguity",
    "ambiguity_surface",
    "ar_noise_source",
    "ar_spectrum",
    "design_window",
    "draw_ambiguity",
    "find_cycle",
    "fit_autoregression",
    "optimal_window",
    "pll_source",
]
