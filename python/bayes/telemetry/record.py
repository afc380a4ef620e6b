"""The pseudo-Bayesian filter on a whole record."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _native
from ..checks import given_options
from .choice import choose
from .excursions import excursions
from .models import LinearModel, resolve
from .settings import LEVELS, OPTIONS, native_settings

Values = NDArray[np.float64]

_SMOOTHER_BYTES = 1 << 27


@dataclass(frozen=True, eq=False)
class Filtered:
    """A row for each sample. `estimate` and `sigma` have the shape of the values."""

    estimate: Values
    sigma: Values
    p_impulse: Values
    states: Values
    steps: list[int]  # the samples at which real steps began
    model: str | LinearModel
    options: dict[str, Any]  # given or chosen: with `model`, they suit `pseudo_bayes_filter`
    levels: dict[str, Any]  # as learned by the end


def _values(values: ArrayLike, width: int) -> Values:
    array = np.asarray(values)
    if array.dtype == object and all(each is None or isinstance(each, Real) for each in array.flat):
        array = array.astype(float)
    if array.dtype.kind not in "biuf" or array.shape[1:] not in [(width,), *[()] * (width == 1)]:
        raise ValueError(
            f"values must be real numbers, {width} for each sample, "
            f"not {array.dtype} of shape {array.shape}"
        )
    array = np.atleast_1d(array).astype(float)
    array[~(np.abs(array) < 1e60)] = np.nan
    if isinstance(values, np.ma.MaskedArray):
        array[values.mask] = np.nan
    if np.isnan(array).all():
        raise ValueError("values must hold at least one number")
    return np.asarray(array)


def _seconds(times: ArrayLike, count: int) -> Values:
    array = np.asarray(times)
    if array.dtype.kind in "Mm" and array.size:
        array = (array - array.flat[0]) / np.timedelta64(1, "s")
    if array.shape != (count,) or array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise ValueError(f"times must be {count} finite numbers or date-times, one for each sample")
    if (back := np.flatnonzero(array[1:] < array[:-1])).size:
        raise ValueError(f"times must not run backwards, as they do at sample {back[0] + 1}")
    return np.asarray(array - array[0], float)


def filter_values(
    values: ArrayLike,
    model: str | Path | LinearModel | None = None,
    *,
    times: ArrayLike | None = None,
    smooth: bool = False,
    **options: Any,
) -> Filtered:
    """Filters a record, choosing from it the preset and the noise levels that are not given.

    Args:
        values: one for each sample, or a row of the model's measurements. NaN is missing.
        model: as for `pseudo_bayes_filter`, whose options these are too; or None, to choose.
        times: seconds or numpy date-times, perhaps uneven or repeated. For presets only.
        smooth: judge and estimate each sample from the whole record.
    """
    options = given_options(options, OPTIONS)
    used = None if model is None else resolve(model)
    if used is None and "process_noise" in options:
        raise ValueError("process_noise must come with a model, on which its unit depends")
    custom = used if isinstance(used, LinearModel) else None
    given = _values(values, custom.measurements if custom else 1)
    table = given.reshape(len(given), -1)
    seconds = intervals = None
    if times is not None:
        if custom:
            raise ValueError("times must be left out with this model: it takes one step a sample")
        seconds = _seconds(times, len(table))
        intervals = np.diff(seconds, prepend=0)
        usual = np.median(intervals[intervals > 0]) if intervals.any() else 1
        options["sample_rate"] = float(1 / usual)
        intervals /= usual
    checked = native_settings(used or "level", options)

    wrong = np.zeros(table.shape, bool)
    if smooth and checked.max_rate and checked.impulse_sizes:
        seconds = np.arange(len(table)) / checked.sample_rate if seconds is None else seconds
        wrong = np.column_stack([excursions(each, seconds, checked.max_rate) for each in table.T])
        table[wrong] = np.nan
    if not isinstance(used, LinearModel) and not (used and options.keys() >= set(LEVELS[:2])):
        used, chosen = choose(table[:, 0], intervals, used, options)
        options |= chosen
    assert used is not None
    settings = native_settings(used, options)
    settings.give_states = True
    if smooth:
        states = custom.states if custom else 3
        settings.lag = _SMOOTHER_BYTES // (300 + (2400 if states > 4 else 8 * states**2))
    result = _native.filter_values(table, intervals, settings, False)
    return Filtered(
        result["estimate"].reshape(given.shape),
        result["sigma"].reshape(given.shape),
        np.where(wrong.any(axis=1), 1.0, result["p_impulse"]),
        result["states"].reshape(len(table), -1),
        result["steps"],
        used,
        options,
        {name: result[name] for name in LEVELS},
    )
