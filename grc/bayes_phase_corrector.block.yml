id: bayes_phase_corrector
label: Phase Corrector
category: '[Bayes]'
flags: [python]

parameters:
- id: channels
  label: Channels
  dtype: int
  default: '2'
  hide: part
- id: hold
  label: Hold
  dtype: bool
  default: 'False'
- id: max_delay
  label: Largest Delay (samples)
  dtype: int
  default: '0'
- id: phase_rad
  label: First Phases (rad)
  dtype: raw
  default: None
  hide: part
- id: delay
  label: First Delays (samples)
  dtype: raw
  default: None
  hide: part

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ channels }
- id: phases
  domain: message
  optional: true

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ channels }
- id: status
  domain: message
  optional: true

asserts:
- ${ 2 <= channels <= 8 }
- ${ 0 <= max_delay <= 262144 }

templates:
  imports: from gnuradio import bayes
  make: |-
    bayes.phase_corrector(
        ${channels},
        phase_rad=${phase_rad},
        delay=${delay},
        max_delay=${max_delay},
        hold=${hold})
  callbacks:
  - set_hold(${hold})

documentation: |-
  Turns, and optionally shifts, each channel to match the first.

  phases: connect the status of a Kalman Phase block that measures the channels before they are corrected.

  Hold: keep the present correction. Set it before the calibration source is switched off.

  Largest Delay: 0 corrects phases only. Otherwise the output is held back by this many samples and 12.

  First Phases and First Delays: each further channel minus the first, such as a stored calibration.

file_format: 1
