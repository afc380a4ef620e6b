"""Calibrate an accelerometer and gyroscope from a log of six rest positions and three turns."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from ..io.output import check_writable
from ..io.tables.layout import plain
from ..io.tables.table import open_table
from ..sensors import calibrate_inertial
from .report import Report

_READINGS = ("ax", "ay", "az", "gx", "gy", "gz")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", type=Path, metavar="SOURCE", help="a CSV file")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT.yaml")
    parser.epilog = (
        "The columns are time, ax, ay, az, gx, gy, gz, step and perhaps temperature. A step is the "
        "axis that is up at rest (+x ... -z), or a turn in degrees (x:90), or empty."
    )


def run(arguments: argparse.Namespace) -> None:
    table = open_table(arguments.source, [*_READINGS, "time", "step"])
    check_writable(arguments.output, [arguments.source])
    heat = [place for place, name in enumerate(table.names) if plain(name).startswith("temp")][:1]
    clock, step, *readings = (table.find(name) for name in ("time", "step", *_READINGS))
    table.load([clock, step, *readings, *heat])
    values = np.array([table.numbers(column) for column in (*readings, *heat)]).T
    if heat:
        # A thermometer is often read less often.
        read = np.flatnonzero(np.isfinite(values[:, 6]))
        values[:, 6] = np.interp(np.arange(len(values)), read, values[read, 6])
    known = np.isfinite(values).all(axis=1)
    times = table.seconds(clock, known)
    known &= np.isfinite(times)
    steps, values = np.array(table.texts(step))[known].tolist(), values[known]
    fit = calibrate_inertial(
        times[known], values[:, :3], values[:, 3:6], steps, values[:, 6] if heat else None
    )
    fit.save(arguments.output)
    report = Report(
        arguments.json,
        {"sensor": "<13", "axis": "<4", "scale": ">14", "bias": ">14", "drift": ">14"},
    )
    for sensor in ("accelerometer", "gyroscope"):
        matrix, bias, drift = (
            getattr(fit, f"{sensor}_{part}") for part in ("matrix", "bias", "drift")
        )
        for axis, *numbers in zip("xyz", np.linalg.norm(matrix, axis=1), bias, drift, strict=True):
            rounded = dict(
                zip(
                    ("scale", "bias", "drift"),
                    (float(f"{each:.6g}") for each in numbers),
                    strict=True,
                )
            )
            report.write({"sensor": sensor, "axis": axis} | rounded)
