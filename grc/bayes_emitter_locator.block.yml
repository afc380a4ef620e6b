id: bayes_emitter_locator
label: Emitter Locator
category: '[Bayes]'
flags: [python]

parameters:
- id: sites
  label: Sites
  dtype: raw
  default: '[(48.3, 11.5), (48.0, 11.9), (47.9, 11.2)]'
- id: geographic
  label: Coordinates
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: [Latitude and longitude, x and y in metres]
- id: speed
  label: Wave Speed (m/s)
  dtype: real
  default: '299792458'
  hide: part
- id: path_error
  label: Path Error (fraction)
  dtype: real
  default: '0.01'
  hide: part
- id: clock_error_s
  label: Clock Error (s)
  dtype: real
  default: '0'
  hide: part
- id: memory
  label: Frames Averaged
  dtype: int
  default: '100'
  hide: part

inputs:
- id: delays
  domain: message

outputs:
- id: status
  domain: message
  optional: true

asserts:
- ${ len(sites) >= 3 }
- ${ speed > 0 }
- ${ 0 <= path_error <= 1 }
- ${ memory >= 1 }

templates:
  imports: from gnuradio import bayes
  make: |-
    bayes.emitter_locator(
        ${sites},
        geographic=${geographic},
        speed=${speed},
        path_error=${path_error},
        clock_error_s=${clock_error_s},
        memory=${memory})

documentation: |-
  Where a still emitter is, from the status messages of a Delay Estimator. List the sites in the order of its inputs.

  Path Error: the standard deviation of each travel time, as a fraction of it. It widens the ellipse for what averaging cannot remove.

  status: event fix, with lat and lon (or x and y), ellipse_m (the 95 % semi-axes), ellipse_bearing_deg and other (a second place that fits as well); or event no_fix, with a message.

file_format: 1
