"""Tools for sensors: a monitor of redundant ones, and the calibration of inertial ones."""

from .inertial import InertialCalibration, inertial_corrector
from .inertial_fit import calibrate_inertial
from .monitor import SensorMonitor, sensor_monitor

__all__ = [
    "InertialCalibration",
    "SensorMonitor",
    "calibrate_inertial",
    "inertial_corrector",
    "sensor_monitor",
]
