id: bayes_impulse_blanker
label: Impulse Blanker
category: '[Bayes]'
flags: [python]

parameters:
- id: longest_impulse
  label: Longest Impulse (samples)
  dtype: int
  default: '64'
- id: probability
  label: Probability Output
  dtype: bool
  default: 'False'
  hide: part

inputs:
- domain: stream
  dtype: complex

outputs:
- label: out
  domain: stream
  dtype: complex
- label: impulse
  domain: stream
  dtype: float
  hide: ${ not probability }
- id: status
  domain: message
  optional: true

asserts:
- ${ 1 <= longest_impulse <= 100000 }

templates:
  imports: from gnuradio import bayes
  make: bayes.impulse_blanker(${longest_impulse}, probability=${probability})

documentation: |-
  Removes impulses from IQ at any level, and learns their rate and size by itself. Put it before any filter, which would smear them.

  Longest Impulse: what lasts over twice as long, and over 128 samples, is a signal and passes. A signal of shorter pulses, such as ADS-B, is blanked.

  out: each sample, scaled down by the chance and size of an impulse. NaN becomes 0. impulse: that chance.

  status: event (levels), sample and impulse_rate, every 262144 samples.

file_format: 1
