id: variable_bayes_optimal_window
label: Optimal Window
category: '[Bayes]/Spectra'
flags:
- show_id
- python
parameters:
- id: length
  label: Length (samples)
  dtype: int
  default: '1024'
- id: mainlobe
  label: Main Lobe (bins)
  dtype: real
  default: '8'
- id: falloff_db
  label: Fall-Off (dB an octave)
  dtype: real
  default: '6'
- id: terms
  label: Terms
  dtype: int
  default: '4'
asserts:
- ${ length >= 1 }
- ${ 6 <= falloff_db <= 30 }
- ${ 2 <= mainlobe <= 2 * terms + 3 }
templates:
  imports: from gnuradio import bayes
  var_make: self.${id} = ${id} = bayes.spectra.optimal_window(${length}, ${mainlobe}, ${falloff_db}, ${terms})
value: ${ [1.0] * length }
documentation: |-
  A variable that holds the window with the lowest side lobes for this main lobe and fall-off. Write its name as the Window of an FFT block.
file_format: 1
