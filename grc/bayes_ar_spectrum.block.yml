id: bayes_ar_spectrum
label: Autoregressive Spectrum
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
- id: order
  label: Order
  dtype: int
  default: '4'
- id: method
  label: Method
  dtype: enum
  options:
  - '"corrected"'
  - '"plain"'
  - '"overdetermined"'
  option_labels:
  - Corrected
  - Yule-Walker
  - Overdetermined
- id: extra_lags
  label: Extra Lags
  dtype: int
  default: '10'
  hide: part
- id: frame
  label: Frame (samples)
  dtype: int
  default: '4096'
- id: bins
  label: Bins
  dtype: int
  default: '512'
inputs:
- domain: stream
  dtype: ${ type }
outputs:
- domain: stream
  dtype: float
  label: dB
  vlen: ${ bins }
- id: status
  domain: message
  optional: true
asserts:
- ${ 1 <= order <= 64 }
- ${ frame >= 2 * (order + extra_lags) }
- ${ bins > order }
templates:
  imports: from gnuradio import bayes
  make: bayes.spectra.ar_spectrum(${order}, method=${method}, extra_lags=${extra_lags}, frame=${frame}, bins=${bins}, real=${type.real})
documentation: |-
  A smooth spectrum from few parameters, for each frame.

  dB: from minus to plus half the sample rate, for a vector sink.

  status: coefficients and variance, which an Autoregressive Noise Source takes.
file_format: 1
