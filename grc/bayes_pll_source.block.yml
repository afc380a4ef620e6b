id: bayes_pll_source
label: Self-Modulating PLL Source
category: '[Bayes]/Spectra'
flags:
- python
parameters:
- id: sample_rate
  label: Sample Rate (Hz)
  dtype: real
  default: samp_rate
- id: time_unit_s
  label: Unit of Time (s)
  dtype: real
  default: 1e-3
- id: beta
  label: Beta
  dtype: real
  default: '0.2898'
- id: alpha
  label: Alpha
  dtype: real
  default: '1'
  hide: part
- id: nu
  label: Nu
  dtype: real
  default: '2'
  hide: part
- id: coupling
  label: Coupling
  dtype: real
  default: '9'
  hide: part
- id: gamma
  label: Gamma
  dtype: real
  default: '0.5'
  hide: part
outputs:
- domain: stream
  dtype: complex
asserts:
- ${ sample_rate > 0 }
- ${ time_unit_s > 0 }
- ${ beta > 0 }
templates:
  imports: from gnuradio import bayes
  make: bayes.spectra.pll_source(${sample_rate}, ${time_unit_s}, alpha=${alpha}, beta=${beta}, nu=${nu}, coupling=${coupling}, gamma=${gamma})
  callbacks:
  - set_beta(${beta})
documentation: |-
  The signal of a phase-locked loop that never locks, and so modulates its own frequency. With the defaults it turns once in 0.52 units of time.

  Beta: more deepens the modulation, and then doubles the period. A value with no cycle is refused.
file_format: 1
