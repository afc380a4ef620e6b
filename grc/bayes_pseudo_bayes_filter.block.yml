id: bayes_pseudo_bayes_filter
label: Pseudo-Bayesian Filter
category: '[Bayes]'
flags: [python]

parameters:
- id: model
  label: Model
  dtype: raw
  default: '"velocity"'
  options: ['"level"', '"velocity"', '"acceleration"']
- id: sample_rate
  label: Sample Rate (Hz)
  dtype: real
  default: samp_rate
- id: lag
  label: Smoothing Lag (samples)
  dtype: int
  default: '0'
  hide: ${ 'none' if lag else 'part' }
- id: max_rate
  label: Fastest Change (per s)
  dtype: raw
  default: None
  hide: ${ 'none' if max_rate else 'part' }
- id: longest_burst
  label: Longest Burst (samples)
  dtype: int
  default: '12'
  hide: part
- id: ports
  label: Outputs
  dtype: int
  default: '1'
  options: ['1', '2', '3', '4']
  option_labels: [Estimate, and sigma, and impulse probability, and state]
  hide: part
- id: noise_sigma
  label: Noise Sigma
  category: Noise
  dtype: raw
  default: None
  hide: part
- id: process_noise
  label: Process Noise
  category: Noise
  dtype: raw
  default: None
  hide: part
- id: impulse_rate
  label: Impulse Rate
  category: Noise
  dtype: raw
  default: None
  hide: ${ 'part' if impulse_rate is None else 'none' }
- id: impulse_size
  label: Impulse Size (sigmas)
  category: Noise
  dtype: raw
  default: None
  hide: part
- id: burst_length
  label: Mean Burst (samples)
  category: Noise
  dtype: real
  default: '1'
  hide: part
- id: learn
  label: Learn
  category: Noise
  dtype: raw
  default: None
  options: [None, 'True', 'False']
  option_labels: [What is not given, Everything, Nothing]
  hide: part
- id: memory
  label: Memory (samples)
  category: Noise
  dtype: real
  default: '500'
  hide: part
- id: measurements
  label: Measurements
  category: Model File
  dtype: int
  default: '1'
  hide: part
- id: states
  label: States
  category: Model File
  dtype: int
  default: '2'
  hide: part

inputs:
- domain: stream
  dtype: float
  vlen: ${ measurements }

outputs:
- label: estimate
  domain: stream
  dtype: float
  vlen: ${ measurements }
- label: sigma
  domain: stream
  dtype: float
  vlen: ${ measurements }
  hide: ${ ports < 2 }
- label: impulse
  domain: stream
  dtype: float
  hide: ${ ports < 3 }
- label: state
  domain: stream
  dtype: float
  vlen: ${ dict(level=1, velocity=2, acceleration=3).get(str(model), states) }
  hide: ${ ports < 4 }
- id: status
  domain: message
  optional: true

asserts:
- ${ sample_rate > 0 }
- ${ lag >= 0 }
- ${ longest_burst >= 1 }
- ${ burst_length >= 1 }
- ${ memory >= 20 }
- ${ 1 <= measurements <= 8 }
- ${ 1 <= states <= 16 }

templates:
  imports: from gnuradio import bayes
  make: |-
    bayes.pseudo_bayes_filter(
        ${model},
        sample_rate=${sample_rate},
        lag=${lag},
        max_rate=${max_rate},
        longest_burst=${longest_burst},
        noise_sigma=${noise_sigma},
        process_noise=${process_noise},
        impulse_rate=${impulse_rate},
        impulse_size=${impulse_size},
        burst_length=${burst_length},
        learn=${learn},
        memory=${memory})
  callbacks:
  - set_max_rate(${max_rate})
  - set_noise_sigma(${noise_sigma})
  - set_process_noise(${process_noise})
  - set_impulse_rate(${impulse_rate})
  - set_impulse_size(${impulse_size})

documentation: |-
  A Kalman filter that rides through impulses and follows real steps. Whatever is None under Noise is learned.

  Input: a measured value at any level. NaN is missing. The first 65 samples are held, to find the noise.

  Model: "level", "velocity" or "acceleration", for what changes only by chance; or the quoted path of a model file, whose sizes then go under Model File.

  Smoothing Lag: each result waits for at least this many later samples.

  Longest Burst: more samples than this that agree with each other are a real step.

  Impulse Rate: the share of samples that are hit. With 0 this is a plain Kalman filter.

  estimate and sigma: of the measured value. impulse: the probability that the sample was hit. state: the level and its derivatives, a second.

  status, and tags: event (step, or now and then levels), sample, and for levels noise_sigma, process_noise, impulse_rate and impulse_size.

file_format: 1
