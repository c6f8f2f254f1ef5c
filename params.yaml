# What `dvc repro` builds. docs/pipeline.md describes every key.

run: [ensemble, csp-lda, tangent, eegnet]  # names from `models`, below

task: left-right  # fists-feet, four-class, or a list of classes
view: motor  # `all` lets a model read the eyes too; `eyes` is the control
budget: quick  # `paper` takes the papers' settings, and wants a GPU
seed: 0
imagery_seconds: 4.0  # how long imagery lasts after a cue; no trial goes past it

data:
  path: data/simulated  # or a folder of your recordings
  movement: imagined  # executed, or both
  subjects: []  # empty is all
  exclude: []
  event_map: {}  # such as {"Stimulus/S 1": left_hand}
  channel_map: {}  # such as {Ch5: C3}

simulation:  # the cohort in data/simulated
  seed: 0
  subjects: 8
  sessions: 1
  runs: 3
  effect: 0.5  # the share of the rhythm's amplitude that imagery suppresses
  gaze: 0.0  # 1 makes the subjects glance toward each cue's side

evaluation:
  # Also within-subject, cross-session, calibrated and pooled. The first ranks the models, and the audit uses it.
  protocols: [unseen-subject]
  folds: 12  # with more subjects than this, they are left out in groups

# `preprocessing` is the model's own recipe, which the view then restricts. `paper` holds what that budget changes.
models:
  ensemble:
    architecture: ensemble
    preprocessing:
      rate: 64
      reference: average
      bands: [[0.1, 8], [8, 11], [10, 14], [14, 20], [18, 26], [24, 30], [8, 30]]
      window: [0, 4]
      alignment: beamform
    audit_folds: 4

  csp-lda:
    architecture: csp-lda
    preprocessing: {rate: 80, bands: [[8, 30]], window: [0.5, 3.5]}
    options: {components: 4}

  tangent:
    architecture: tangent
    preprocessing: {rate: 80, bands: [[8, 30]], window: [0.5, 3.5], alignment: whiten}
    options: {shrinkage: 0.05, penalty: 10}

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
