id: bayes_ambiguity_surface
label: Ambiguity Function
category: '[Bayes]/Spectra'
flags:
- python
parameters:
- id: length
  label: Length (samples)
  dtype: int
  default: '128'
- id: max_delay
  label: Largest Delay (samples)
  dtype: int
  default: '32'
inputs:
- domain: stream
  dtype: complex
  label: x
  vlen: ${ length }
- domain: stream
  dtype: complex
  label: y
  vlen: ${ length }
outputs:
- domain: stream
  dtype: float
  vlen: ${ length * (2 * max_delay + 1) }
asserts:
- ${ length >= 2 }
- ${ max_delay >= 0 }
templates:
  imports: from gnuradio import bayes
  make: bayes.spectra.ambiguity_surface(${length}, ${max_delay})
documentation: |-
  How well x matches y at each delay and shift of frequency.

  The output has a row for each frequency, from minus to plus half the rate, with the delays from minus to plus the largest.
file_format: 1
