# `preprocessing` is the model's own recipe, which the view then restricts. `paper` holds what that budget changes.
models:
  ensemble:
    architecture: ensemble
    preprocessing:
      rate: 24
      analytic: true
      reference: average
      bands: [[0.1, 8], [8, 11], [10, 14], [14, 20], [18, 26], [24, 30], [8, 30]]
      window: [0, 4]
      alignment: sources
    audit_folds: 4

  csp-lda:
    architecture: csp-lda
    preprocessing: {rate: 80, bands: [[8, 30]], window: [0.5, 3.5]}
    options: {components: 4}
    paper:
      preprocessing: &george-recipe
        {rate: 200, bands: [[1, 40]], window: [0, 3.5], reference: average, alignment: none, baseline_seconds: 0.2}
      steps: &george-steps {ica: {}, autoreject: {}}  # `ica` needs Fp1 and Fp2, so it is idle in the motor view
      options:  # a list is a grid to search
        components: &george-components [4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19]
        covariance_shrinkage: [0, 0.1]
        shrinkage: &george-shrinkage [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]
        oversample: true

  csp-svm:
    architecture: csp-svm
    preprocessing: {rate: 80, bands: [[8, 30]], window: [0.5, 3.5]}
    options: {components: [4, 8], c: [1, 10], oversample: true}
    paper:
      preprocessing: *george-recipe
      steps: *george-steps
      options:
        components: *george-components
        covariance_shrinkage: [0, 0.1]
        c: [0.1, 1, 10, 100]
        gamma: &george-gamma [scale, 1, 1.0e-2, 1.0e-4, 1.0e-6, 1.0e-8]

  spectrogram-lda:
    architecture: spectrogram-lda
    preprocessing: {rate: 80, bands: [[1, 40]], window: [0, 3.5], alignment: whiten}
    options: {shrinkage: 0.6, oversample: true}
    paper: {preprocessing: *george-recipe, steps: *george-steps, options: {shrinkage: *george-shrinkage}}

  spectrogram-svm:
    architecture: spectrogram-svm
    preprocessing: {rate: 80, bands: [[1, 40]], window: [0, 3.5], alignment: whiten}
    options: {c: 10, oversample: true}
    paper:
      preprocessing: *george-recipe
      steps: *george-steps
      options: {c: [0.1, 1, 10, 100], gamma: *george-gamma}

  # A network reads the rhythms at the cortical sources, and the slow waves too where the view lets them through.
  eegnet:
    architecture: eegnet
    preprocessing: &network-recipe {rate: 64, bands: [[0.1, 8], [8, 30]], window: [0, 4], alignment: sources}
    options: {kernel_seconds: 0.25, dropout: 0.1}
    training: &network-training
      schedule: cosine
      epochs: 20
      batch_size: 32
      learning_rate: 0.01
      weight_decay: 1
      second_phase: true
      mirror: true
      splice: 4
      invert: true
      shift_seconds: 0.125
    audit_folds: 2
    paper:
      preprocessing: {rate: 128, bands: [[0.5, 38]], window: [0, 3], alignment: whiten}
      options: {kernel_seconds: 0.5, dropout: 0.25}
      training: &paper-training  # the papers stop early, and make up no trials
        schedule: early-stopping
        epochs: 500
        patience: 100
        batch_size: 64
        learning_rate: 0.001
        weight_decay: 0
        second_phase: false
        mirror: false
        splice: 1
        invert: false
        shift_seconds: 0

  atcnet:
    architecture: atcnet
    preprocessing: *network-recipe
    options: {windows: 3, dropout: 0.1}
    training: {<<: *network-training, epochs: 12, learning_rate: 0.005}
    audit_folds: 2
    paper:
      preprocessing: {rate: 250, bands: [[0.5, 100]], window: [-0.5, 4], alignment: whiten}
      options: {windows: 5, dropout: 0.3, penalties: true}
      training: {<<: *paper-training, epochs: 1000, patience: 300, learning_rate: 0.0009}

  # These three take `crop_seconds: 0.6` for cropped training, and `input: csp` or `spectrogram`.
  bigru:
    architecture: bigru
    preprocessing: *network-recipe
    options: {units: 32, crop_overlap: 0.5, oversample: true}
    training: {<<: *network-training, epochs: 10}
    audit_folds: 2
    paper:
      preprocessing: *george-recipe
      steps: *george-steps
      options: {units: 64, crop_overlap: 0.9}
      training: &george-training {<<: *paper-training, epochs: 50, patience: 50, batch_size: 32}

  deepnet:
    architecture: deepnet
    preprocessing: *network-recipe
    options: {crop_overlap: 0.5, oversample: true}
    training: {<<: *network-training, learning_rate: 0.003}
    audit_folds: 2
    paper: &george-network
      preprocessing: *george-recipe
      steps: *george-steps
      options: {crop_overlap: 0.9}
      training: *george-training

  multibranch:
    architecture: multibranch
    preprocessing: *network-recipe
    options: {crop_overlap: 0.5, oversample: true}
    training: {<<: *network-training, epochs: 10, learning_rate: 0.003}
    audit_folds: 2
    paper: *george-network

  # The motor view leaves 3.5 s, in which the paper's overlap makes only two frames, and so no choice.
  ztw-lda:
    architecture: ztw-lda
    preprocessing: {rate: 80, bands: [[8, 30]], window: [0.5, 4]}
    options: {frame_seconds: 1.5, overlap: 0.75}
    paper:
      preprocessing: {rate: 250, window: [-3, 4]}
      options: {overlap: 0.25}

  ztw-resnet:
    architecture: ztw-resnet
    preprocessing: {rate: 80, bands: [[8, 30]], window: [0.5, 4]}  # on sources it is at chance
    options: {frame_seconds: 1.5, overlap: 0.75, blocks: 4}
    training: {schedule: cosine, epochs: 10, batch_size: 32, learning_rate: 0.003, second_phase: true}
    audit_folds: 2
    paper:
      preprocessing: {rate: 250, window: [-3, 4]}
      options: {overlap: 0.25, blocks: 498}
      training: {<<: *paper-training, epochs: 100, patience: 20, batch_size: 32}

  fbcsp:
    architecture: fbcsp
    preprocessing:
      rate: 100
      bands: [[4, 8], [8, 12], [12, 16], [16, 20], [20, 24], [24, 28], [28, 32], [32, 36], [36, 40]]
      window: [0.5, 2.5]
    options: {pairs: 2, selected: 4}
    paper:
      preprocessing: {rate: 250}

  tangent:
    architecture: tangent
    preprocessing: {rate: 80, bands: [[8, 30]], window: [0.5, 3.5], alignment: whiten}
    options: {shrinkage: 0.05, penalty: 100}

  slow-waves:
    architecture: slow-waves
    preprocessing: {rate: 80, bands: [[0.1, 4]], window: [0, 3], alignment: whiten}

  # Hwaidi and Chen. `steps: {vae: false}` and `options: {dae: false}` switch the autoencoders off.
  vae-dae-cnn:
    architecture: vae-dae-cnn
    preprocessing: {rate: 32, reference: average, bands: [[8, 16]], window: [0, 4], alignment: sources}
    steps:
      vae: {options: {latent_share: 0.5}, training: {epochs: 2, batch_size: 32, learning_rate: 0.0003}}
    options: {input: electrodes, dae: true, filters: 8}  # or the input `series` or `pairs`
    part_training:
      dae: {epochs: 2, batch_size: 16, learning_rate: 0.0001}
    training: {<<: *network-training, learning_rate: 0.005, weight_decay: 0.5}
    audit_folds: 2
    paper:
      preprocessing: {rate: 128, wavelet: db4, bands: [[16, 32], [32, 64]], alignment: none}
      steps:
        vae: {options: {latent_share: 0.25}, training: {epochs: 100}}
      options: {filters: 32}
      part_training:
        dae: {epochs: 200, patience: 20, batch_size: 64}
      training: {<<: *paper-training, patience: 50, learning_rate: 0.00001}
      folds: 10

  # Amin et al. A fusion and its CNNs share `preprocessing`, `steps` and `folds`; each CNN picks its own band.
  cnn-1:
    architecture: cropped-cnn
    preprocessing: &amin-recipe
      {rate: 64, bands: [[7, 13], [13, 31], [7, 31], [0, 32]], window: [0, 4], alignment: sources}
    options: &amin-options
      {depth: 1, band: [7, 13], crop_seconds: 3, crop_step: 27, dropout: 0, filters: 16, features: 64}
    training: &amin-training {<<: *network-training, epochs: 14, learning_rate: 0.005}
    audit_folds: 2
    paper: &amin-paper
      preprocessing: &amin-paper-recipe
        {rate: 250, bands: [[7, 13], [13, 31], [7, 31], [0, 40]], alignment: none, standardisation_seconds: 4}
      options: {crop_seconds: 2, crop_step: 1, dropout: 0.5, filters: 50, features: 1024}
      training: &amin-paper-training
        {<<: *paper-training, epochs: 800, patience: 80, batch_size: 16, second_phase: true}

  cnn-2:
    architecture: cropped-cnn
    preprocessing: *amin-recipe
    options: {<<: *amin-options, depth: 2, band: [13, 31]}
    training: *amin-training
    audit_folds: 2
    paper: *amin-paper

  cnn-3:
    architecture: cropped-cnn
    preprocessing: *amin-recipe
    options: {<<: *amin-options, depth: 3, band: [7, 31]}
    training: *amin-training
    audit_folds: 2
    paper: *amin-paper

  cnn-4:
    architecture: cropped-cnn
    preprocessing: *amin-recipe
    options: {<<: *amin-options, depth: 4, band: [0, 40]}
    training: *amin-training
    audit_folds: 2
    paper: *amin-paper

  mcnn:
    architecture: mcnn
    cnns: [cnn-1, cnn-2, cnn-3, cnn-4]
    preprocessing: *amin-recipe
    options: {hidden: 50, dropout: 0.5}
    training: &fusion-training
      {schedule: cosine, epochs: 10, batch_size: 32, learning_rate: 0.001, second_phase: true}
    part_training: &joint-training  # for `options: {joint: true}`
      joint: {<<: *network-training, epochs: 2, learning_rate: 0.0003}
    audit_folds: 2
    paper: &amin-paper-fusion
      preprocessing: *amin-paper-recipe
      options: {joint: true}
      training: {<<: *amin-paper-training, batch_size: 32, learning_rate: 0.0003}
      part_training:
        joint: {<<: *amin-paper-training, schedule: cosine, epochs: 20, learning_rate: 0.0001}

  ccnn:
    architecture: ccnn
    cnns: [cnn-1, cnn-2, cnn-3, cnn-4]
    preprocessing: *amin-recipe
    options: {hidden: 100}
    training: *fusion-training
    part_training: *joint-training
    audit_folds: 2
    paper: *amin-paper-fusion
