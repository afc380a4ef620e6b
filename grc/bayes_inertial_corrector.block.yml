id: bayes_inertial_corrector
label: Inertial Corrector
category: '[Bayes]/Sensors'
flags:
- python
parameters:
- id: calibration
  label: Calibration
  dtype: file_open
  default: ''
- id: temperature
  label: Temperature Input
  dtype: bool
  default: 'False'
inputs:
- domain: stream
  dtype: float
  label: accel
  vlen: 3
- domain: stream
  dtype: float
  label: gyro
  vlen: 3
- domain: stream
  dtype: float
  label: temp
  hide: ${ not temperature }
outputs:
- domain: stream
  dtype: float
  label: g
  vlen: 3
- domain: stream
  dtype: float
  label: deg/s
  vlen: 3
asserts:
- ${ len(calibration) > 0 }
templates:
  imports: from gnuradio import bayes
  make: bayes.sensors.inertial_corrector(${calibration}, temperature=${temperature})
documentation: |-
  Applies the file that "gr_bayes calibrate" wrote. The inputs must be in the units of the log that it was made from.
file_format: 1
