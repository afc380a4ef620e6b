id: bayes_ar_noise_source
label: Autoregressive Noise Source
category: '[Bayes]/Spectra'
flags:
- python
parameters:
- id: type
  label: Type
  dtype: enum
  options:
  - complex
  - float
  option_attributes:
    real:
    - 'False'
    - 'True'
  hide: part
- id: coefficients
  label: Coefficients
  dtype: raw
  default: '[1, -0.9]'
- id: variance
  label: Variance
  dtype: real
  default: '1'
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
inputs:
- id: fit
  domain: message
  optional: true
outputs:
- domain: stream
  dtype: ${ type }
asserts:
- ${ coefficients[0] == 1 }
- ${ variance >= 0 }
templates:
  imports: from gnuradio import bayes
  make: bayes.spectra.ar_noise_source(${coefficients}, ${variance}, real=${type.real}, seed=${seed})
documentation: |-
  White Gaussian noise of this variance, through the filter with these feedback coefficients.

  fit: the status of an Autoregressive Spectrum block makes the noise copy the spectrum that it sees.
file_format: 1
