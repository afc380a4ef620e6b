"""From keyword arguments to the C++ filter's settings."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _native
from ..checks import given_options, real_number, real_numbers, whole_number
from .models import PRESETS, LinearModel, to_native

_PLAIN = {
    "sample_rate": real_number,
    "noise_sigma": real_number,
    "process_noise": real_number,
    "burst_length": real_number,
    "memory": real_number,
    "longest_burst": whole_number,
    "max_rate": real_number,
    "lag": whole_number,
}
LEVELS = ("noise_sigma", "process_noise", "impulse_rate", "impulse_size")
OPTIONS = (*_PLAIN, "impulse_rate", "impulse_size", "learn")


def _set_hypotheses(settings: Any, options: dict[str, Any]) -> None:
    rates = real_numbers("impulse_rate", options.get("impulse_rate", sum(settings.impulse_rates)))
    if "impulse_size" in options:
        settings.impulse_sizes = real_numbers("impulse_size", options["impulse_size"])
    count = len(settings.impulse_sizes)
    if len(rates) == 1:
        if not 0 <= rates[0] <= 0.9:
            raise ValueError(f"impulse_rate must be from 0 to 0.9, not {rates[0]:g}")
        # Each size is a quarter as common as the one before.
        shares = 0.25 ** np.arange(count)
        rates = (rates[0] * shares / max(shares.sum(), 1)).tolist()
    if not any(rates) and len(rates) == count:
        settings.impulse_sizes, rates = [], []
    settings.impulse_rates = rates


def native_settings(model: str | LinearModel, options: dict[str, Any]) -> Any:
    options = given_options(options, OPTIONS)
    settings = _native.TelemetrySettings()
    if isinstance(model, LinearModel):
        settings.model = to_native(model)
    else:
        settings.order = PRESETS[model]
    for name in options.keys() & _PLAIN:
        setattr(settings, name, _PLAIN[name](name, options[name]))
    _set_hypotheses(settings, options)

    learn = options.get("learn")
    if isinstance(learn, str | list | tuple | set):
        learn = [learn] if isinstance(learn, str) else list(learn)
        if any(name not in LEVELS for name in learn):
            raise ValueError(f"learn must be True, False or some of {', '.join(LEVELS)}")

    def learns(name: str, known: bool = False) -> bool:
        if learn is None:
            return not known and name not in options
        return name in learn if isinstance(learn, list) else bool(learn)

    settings.learn_noise = learns("noise_sigma", isinstance(model, LinearModel))
    settings.learn_process = learns("process_noise", isinstance(model, LinearModel))
    settings.learn_rates = learns("impulse_rate") and bool(settings.impulse_sizes)
    settings.learn_sizes = learns("impulse_size") and bool(settings.impulse_sizes)
    _native.check_telemetry(settings)
    return settings
