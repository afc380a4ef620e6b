id: bayes_bearing_finder
label: Bearing Finder
category: '[Bayes]'
flags: [python]

parameters:
- id: antennas
  label: Antennas (m)
  dtype: raw
  default: '"line:0.3"'
- id: frequency_hz
  label: Frequency (Hz)
  dtype: real
  default: '434e6'
- id: channels
  label: Channels
  dtype: int
  default: '2'
  hide: part

inputs:
- label: phase
  domain: stream
  dtype: float
  vlen: ${ channels }
- label: sigma
  domain: stream
  dtype: float
  vlen: ${ channels }

outputs:
- label: bearing
  domain: stream
  dtype: float
- label: sigma
  domain: stream
  dtype: float
  optional: true
- id: status
  domain: message
  optional: true

asserts:
- ${ 2 <= channels <= 8 }
- ${ frequency_hz > 0 }

templates:
  imports: from gnuradio import bayes
  make: bayes.bearing_finder(${antennas}, ${frequency_hz}, ${channels})
  callbacks:
  - set_frequency_hz(${frequency_hz})

documentation: |-
  The direction of a signal, from the first two outputs of Kalman Phase. The channels must be calibrated.

  Antennas: "line:SPACING" along +x, "circle:RADIUS" clockwise from +y, or a list with an (x, y) for each channel.

  bearing and sigma: degrees from +y towards +x. A line gives -90 to 90, and cannot tell front from back. With no lock the bearing stays and sigma is 104.

  status: bearing_deg, bearing_sigma_deg, other_bearings_deg (those that fit as well), ambiguous (the spacing is too wide) and fits (the phases suit a plane wave).

file_format: 1
