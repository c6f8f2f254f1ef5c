# `preprocessing` is the model's own recipe, which the view then restricts. `paper` holds what that budget changes.
models:
  ensemble:
    architecture: ensemble
    preprocessing:
      rate: 64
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

  # These three take `crop_seconds: 0.6` for cropped training, and `input: csp` or `spectrogram`.
  bigru:
    architecture: bigru
    preprocessing: {rate: 64, bands: [[1, 30]], window: [0, 3], alignment: whiten}
    options: {units: 32, crop_overlap: 0.5, oversample: true}
    training: {epochs: 20, patience: 8, batch_size: 32, learning_rate: 0.01, mirror: true}
    folds: 4
    audit_folds: 2
    paper:
      preprocessing: *george-recipe
      steps: *george-steps
      options: {units: 64, crop_overlap: 0.9}
      training: &george-training {epochs: 50, patience: 50, learning_rate: 0.001, mirror: false}
      folds: null

  deepnet:
    architecture: deepnet
    preprocessing: {rate: 64, bands: [[1, 30]], window: [0, 3], alignment: whiten}
    options: {crop_overlap: 0.5, oversample: true}
    training: {epochs: 50, patience: 30, batch_size: 32, learning_rate: 0.003, mirror: true}
    folds: 4
    audit_folds: 2
    paper: &george-network
      preprocessing: *george-recipe
      steps: *george-steps
      options: {crop_overlap: 0.9}
      training: *george-training
      folds: null

  multibranch:
    architecture: multibranch
    preprocessing: {rate: 64, bands: [[1, 30]], window: [0, 3], alignment: whiten}
    options: {crop_overlap: 0.5, oversample: true}
    training: {epochs: 20, patience: 8, batch_size: 32, learning_rate: 0.003, mirror: true}
    folds: 4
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
    preprocessing: {rate: 80, bands: [[8, 30]], window: [0.5, 4]}
    options: {frame_seconds: 1.5, overlap: 0.75, blocks: 4}
    training: {epochs: 20, patience: 6, batch_size: 32, learning_rate: 0.003}
    folds: 4
    audit_folds: 2
    paper:
      preprocessing: {rate: 250, window: [-3, 4]}
      options: {overlap: 0.25, blocks: 498}
      training: {epochs: 100, patience: 20, learning_rate: 0.001}
      folds: null

  fbcsp:
    architecture: fbcsp
    preprocessing:
      rate: 100
      bands: [[4, 8], [8, 12], [12, 16], [16, 20], [20, 24], [24, 28], [28, 32], [32, 36], [36, 40]]
      window: [0.5, 2.5]
    options: {pairs: 2, selected: 4}
    paper:
      preprocessing: {rate: 250}

  atcnet:
    architecture: atcnet
    preprocessing: {rate: 64, bands: [[0.5, 30]], window: [0, 3], alignment: whiten}
    training: {epochs: 30, patience: 12, batch_size: 64, learning_rate: 0.005, mirror: true}
    folds: 4
    audit_folds: 2
    paper:
      preprocessing: {rate: 250, bands: [[0.5, 100]], window: [-0.5, 4]}
      training: {epochs: 1000, patience: 300, learning_rate: 0.0009, mirror: false}
      folds: null

  tangent:
    architecture: tangent
    preprocessing: {rate: 80, bands: [[8, 30]], window: [0.5, 3.5], alignment: whiten}
    options: {shrinkage: 0.05, penalty: 100}

  slow-waves:
    architecture: slow-waves
    preprocessing: {rate: 80, bands: [[0.1, 4]], window: [0, 3], alignment: whiten}

  eegnet:
    architecture: eegnet
    preprocessing: {rate: 80, bands: [[0.5, 38]], window: [0, 3], alignment: whiten}
    training: {epochs: 40, patience: 12, batch_size: 64, learning_rate: 0.01, mirror: true}
    folds: 4
    audit_folds: 2
    paper:
      preprocessing: {rate: 128}
      training: {epochs: 500, patience: 100, learning_rate: 0.001}
      folds: null

  # Hwaidi and Chen. `steps: {vae: false}` and `options: {dae: false}` switch the autoencoders off.
  vae-dae-cnn:
    architecture: vae-dae-cnn
    preprocessing:
      {rate: 64, reference: average, wavelet: db4, bands: [[16, 32]], window: [0, 3.5], alignment: whiten}
    steps:
      vae: {training: {epochs: 3, batch_size: 32, learning_rate: 0.0003}}
    options: {input: electrodes, dae: true}  # or the input `pairs`
    part_training:
      dae: {epochs: 4, batch_size: 16, learning_rate: 0.0001}
    training: {epochs: 15, patience: 8, batch_size: 16, learning_rate: 0.001, mirror: true}
    folds: 2
    paper:
      preprocessing: {rate: 128, bands: [[16, 32], [32, 64]], window: [0, 4], alignment: none}
      steps:
        vae: {training: {epochs: 100}}
      part_training:
        dae: {epochs: 200, patience: 20, batch_size: 64}
      training: {epochs: 500, patience: 50, batch_size: 64, learning_rate: 0.00001, mirror: false}
      folds: 10

  # Amin et al. A fusion and its CNNs share `preprocessing`, `steps` and `folds`; each CNN picks its own band.
  cnn-1:
    architecture: cropped-cnn
    preprocessing: &amin-recipe
      {rate: 64, bands: [[7, 13], [13, 31], [7, 31], [0, 32]], window: [0, 4], standardisation_seconds: 4}
    options: {depth: 1, band: [7, 13], crop_step: 27, dropout: 0.1}
    training: &amin-training {epochs: 10, patience: 4, batch_size: 16, learning_rate: 0.001, second_phase: true}
    folds: 2
    paper: &amin-paper
      preprocessing: &amin-paper-recipe {rate: 250, bands: [[7, 13], [13, 31], [7, 31], [0, 40]]}
      options: {crop_step: 1, dropout: 0.5}
      training: {epochs: 800, patience: 80}
      folds: null

  cnn-2:
    architecture: cropped-cnn
    preprocessing: *amin-recipe
    options: {depth: 2, band: [13, 31], crop_step: 27, dropout: 0.1}
    training: *amin-training
    folds: 2
    paper: *amin-paper

  cnn-3:
    architecture: cropped-cnn
    preprocessing: *amin-recipe
    options: {depth: 3, band: [7, 31], crop_step: 27, dropout: 0.1}
    training: *amin-training
    folds: 2
    paper: *amin-paper

  cnn-4:
    architecture: cropped-cnn
    preprocessing: *amin-recipe
    options: {depth: 4, band: [0, 40], crop_step: 27, dropout: 0.1}
    training: *amin-training
    folds: 2
    paper: *amin-paper

  mcnn:
    architecture: mcnn
    cnns: [cnn-1, cnn-2, cnn-3, cnn-4]
    preprocessing: *amin-recipe
    options: {hidden: 50, dropout: 0.5}
    training: {epochs: 20, patience: 5, batch_size: 32, learning_rate: 0.0003, second_phase: true}
    folds: 2
    paper: &amin-paper-fusion
      preprocessing: *amin-paper-recipe
      training: {epochs: 800, patience: 80}
      folds: null

  ccnn:
    architecture: ccnn
    cnns: [cnn-1, cnn-2, cnn-3, cnn-4]
    preprocessing: *amin-recipe
    options: {hidden: 100}
    training: {epochs: 20, patience: 5, batch_size: 32, learning_rate: 0.0003, second_phase: true}
    folds: 2
    paper: *amin-paper-fusion
