id: bayes_track_estimator
label: Track Estimator
category: '[Bayes]'
flags: [python]

parameters:
- id: sites
  label: Sites (m)
  dtype: raw
  default: '[(0, 4), (3.5, -2), (-3.5, -2)]'
- id: speed
  label: Wave Speed (m/s)
  dtype: real
  default: '160'
- id: method
  label: Method
  dtype: enum
  options: ['"likelihood"', '"fixes"']
  option_labels: [Likelihood of the delays, Line through fixes]
  hide: part
- id: frames
  label: Frames Remembered
  dtype: int
  default: '10'
- id: area_m
  label: Side of the Area (m)
  dtype: raw
  default: None
  hide: part
- id: usual_speed
  label: Emitter's Usual Speed (m/s)
  dtype: real
  default: '2'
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
- ${ 2 <= frames <= 1000 }

templates:
  imports: from gnuradio import bayes
  make: |-
    bayes.track_estimator(
        ${sites},
        ${speed},
        method=${method},
        buffer=${frames},
        area_m=${area_m},
        usual_speed=${usual_speed})

documentation: |-
  Follows an emitter that moves near a small array, from the status messages of a Delay Estimator. List the sites in the order of its inputs.

  Frames Remembered: fewer follow a turn sooner, and more give a steadier track.

  status: event fix, with x, y, ellipse_m, velocity, velocity_sigma, speed and heading_deg (from +y towards +x); or event no_fix, with a message.

file_format: 1
