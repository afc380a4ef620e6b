"""Calibrates a three-axis accelerometer and gyroscope.

Each reads matrix * truth + bias + drift * (temperature - reference). The matrix holds the scales
and the misalignment. The truth is in g and in degrees a second, whatever the readings' units.
"""

from __future__ import annotations

import itertools
import logging
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from gnuradio import gr
from numpy.typing import ArrayLike, NDArray

from ..checks import finite
from ..delayed_block import keep
from ..io.output import check_writable, replacing
from ..io.text import read_text

log = logging.getLogger(__name__)

Array = NDArray[Any]

_VERSION = 1
_UP = {
    f"{sign}{axis}": int(f"{sign}1") * np.eye(3)[n] for n, axis in enumerate("xyz") for sign in "+-"
}
_LEAST_WARMING = 5  # degrees


@dataclass(frozen=True, eq=False)
class InertialCalibration:
    temperature: float
    accelerometer_matrix: Array
    accelerometer_bias: Array
    accelerometer_drift: Array
    gyroscope_matrix: Array
    gyroscope_bias: Array
    gyroscope_drift: Array

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "temperature", float(finite("temperature", self.temperature, (), "a number"))
        )
        for name in (field.name for field in fields(self)[1:]):
            shape = (3, 3) if name.endswith("matrix") else (3,)
            values = finite(
                name, getattr(self, name), shape, f"{' by '.join(map(str, shape))} numbers"
            )
            if values.ndim == 2 and not np.linalg.cond(values) < 10:
                raise ValueError(f"{name} must have three distinct axes of about one scale")
            object.__setattr__(self, name, values)

    def apply(
        self, accelerometer: ArrayLike, gyroscope: ArrayLike, temperature: ArrayLike | None = None
    ) -> tuple[Array, Array]:
        """From rows of three readings to g and degrees a second. NaN degrees is the reference."""
        warmer = np.nan_to_num(
            np.asarray(temperature, float) - self.temperature, nan=0, posinf=0, neginf=0
        )[..., None]

        def corrected(name: str, readings: ArrayLike) -> Array:
            matrix, bias, drift = (
                getattr(self, f"{name}_{part}") for part in ("matrix", "bias", "drift")
            )
            if np.shape(readings)[-1:] != (3,):
                raise ValueError(f"{name} must have three readings for each sample")
            return np.asarray((readings - bias - drift * warmer) @ np.linalg.inv(matrix).T)

        return corrected("accelerometer", accelerometer), corrected("gyroscope", gyroscope)

    def save(self, path: str | Path) -> None:
        check_writable(Path(path))
        values = {
            field.name: np.asarray(getattr(self, field.name)).tolist() for field in fields(self)
        }
        with replacing(Path(path)) as file:
            file.write(
                yaml.safe_dump(
                    {"version": _VERSION} | values, sort_keys=False, default_flow_style=None
                ).encode()
            )

    @classmethod
    def load(cls, path: str | Path) -> InertialCalibration:
        text, names = read_text(Path(path), 1 << 16), [field.name for field in fields(cls)]
        try:
            if any(isinstance(token, yaml.AliasToken) for token in yaml.scan(text)):
                raise ValueError("it has aliases")
            if not isinstance(document := yaml.safe_load(text), dict) or "version" not in document:
                raise ValueError("it has no version")
            if document["version"] != _VERSION:
                raise ValueError(
                    f"it has version {document['version']}, and this release reads {_VERSION}"
                )
            if missing := [name for name in names if name not in document]:
                raise ValueError(f"it has no {missing[0]}")
            return cls(*(document[name] for name in names))
        except (ValueError, RecursionError, yaml.YAMLError) as error:
            raise ValueError(
                f"{path} is not a calibration: {' '.join(str(error).split())}"
            ) from None


def _stretches(steps: Sequence[str]) -> dict[str, list[tuple[str, slice]]]:
    """The runs of rows with one label, by whether they are rests or turns."""
    found: dict[str, list[tuple[str, slice]]] = {"rests": [], "turns": []}
    first = 0
    for label, run in itertools.groupby("".join(str(step).lower().split()) for step in steps):
        rows = slice(first, first := first + len(list(run)))
        if label in (*_UP, "rest"):
            found["rests"].append((label, rows))
        elif (
            label[:2] in ("x:", "y:", "z:")
            and label[2:].lstrip("+-").replace(".", "", 1).isdecimal()
        ):
            found["turns"].append((label, rows))
        elif label:
            raise ValueError(
                f"the step {label!r} is none of {', '.join(_UP)}, rest, or a turn such as x:90"
            )
    return found


def _fit(rows: Array, readings: Array, warmer: Array) -> tuple[Array, Array]:
    """The coefficients of the rows and then of the warming, and the residuals."""
    design = np.c_[rows, warmer]
    # Warming that goes with the positions cannot be told from them.
    own = warmer - rows @ np.linalg.lstsq(rows, warmer, rcond=None)[0]
    design[:, -1] *= np.ptp(own) >= _LEAST_WARMING
    coefficients = np.linalg.lstsq(design, readings, rcond=None)[0]
    return coefficients, readings - design @ coefficients


def calibrate_inertial(
    times_s: ArrayLike,
    accelerometer: ArrayLike,
    gyroscope: ArrayLike,
    steps: Sequence[str],
    temperature: ArrayLike | None = None,
) -> InertialCalibration:
    """From a log in which `steps` says what was done at each row.

    "+x", "-x", ... "-z": at rest with that axis up; all six are needed. "rest": at rest any way up.
    "x:90": a turn by so many degrees, right-handed about that axis; one for each axis is needed.
    "": anything else. Drift is fitted if the rests span 5 degrees of temperature.
    """
    times = finite("times_s", times_s, (len(steps),), "one time for each step")
    forces, rates = (
        finite(name, each, (times.size, 3), "three readings for each step")
        for name, each in (("accelerometer", accelerometer), ("gyroscope", gyroscope))
    )
    heat = (
        np.zeros(times.size)
        if temperature is None
        else finite("temperature", temperature, times.shape, "one for each step")
    )
    rests, turns = _stretches(steps).values()
    if missing := [label for label in _UP if label not in dict(rests)]:
        raise ValueError(f"the rest positions {', '.join(missing)} are missing")
    angles = np.array([float(label[2:]) * _UP[f"+{label[0]}"] for label, _ in turns]).reshape(-1, 3)
    if missing := [
        axis for axis, each in zip("xyz", angles.T, strict=True) if not (np.abs(each) >= 30).any()
    ]:
        raise ValueError(f"a turn of 30 degrees or more about {', '.join(missing)} is missing")

    reference = float(np.mean([heat[rows].mean() for _, rows in rests]))
    poses = [(label, rows) for label, rows in rests if label != "rest"]
    ups = np.array([[*_UP[label], 1] for label, _ in poses])
    means = [
        np.array([each[rows].mean(axis=0) for _, rows in poses])
        for each in (forces, heat - reference)
    ]
    accelerometer_fit, errors = _fit(ups, *means)
    gravity = np.linalg.norm(accelerometer_fit[:3]) / 3**0.5
    if not np.abs(errors).max() < 0.05 * gravity:
        worst = np.linalg.norm(
            means[0] - means[0].mean(axis=0) - gravity * ups[:, :3], axis=1
        ).argmax()
        raise ValueError(f"the positions are not square to each other: check {poses[worst][0]}")
    means = [
        np.array([each[rows].mean(axis=0) for _, rows in rests])
        for each in (rates, heat - reference)
    ]
    bias, drift = _fit(np.ones((len(rests), 1)), *means)[0]
    if temperature is not None and not accelerometer_fit[4].any():
        log.warning(
            "the positions span under %d degrees of temperature, so its drift is left out",
            _LEAST_WARMING,
        )

    if any((np.diff(times[rows]) < 0).any() for _, rows in turns):
        raise ValueError("times_s must not run backwards during a turn")
    moving = rates - bias - drift * (heat - reference)[:, None]
    swept = np.array(
        [np.diff(times[rows]) @ (moving[rows][1:] + moving[rows][:-1]) / 2 for _, rows in turns]
    )
    matrix = np.linalg.lstsq(angles, swept, rcond=None)[0].T
    if not np.linalg.cond(matrix) < 2:
        raise ValueError("the turns are not about three distinct axes by the stated angles")
    of_forces = accelerometer_fit[:3].T, accelerometer_fit[3], accelerometer_fit[4]
    return InertialCalibration(reference, *of_forces, matrix, bias, drift)


class inertial_corrector(gr.sync_block):
    """From vectors of three accelerometer and gyroscope readings to g and to degrees a second.

    `calibration` is an `InertialCalibration` or its file. `temperature` adds an input for that.
    """

    def __init__(
        self, calibration: InertialCalibration | str | Path, *, temperature: bool = False
    ) -> None:
        loaded = (
            calibration
            if isinstance(calibration, InertialCalibration)
            else InertialCalibration.load(calibration)
        )
        vectors = [(np.float32, 3)] * 2
        super().__init__("inertial_corrector", [*vectors, *[np.float32] * temperature], vectors)
        self._calibration = loaded
        keep(self)

    def work(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        with np.errstate(all="ignore"):
            outputs[0][:], outputs[1][:] = self._calibration.apply(*inputs)
        return len(outputs[0])
