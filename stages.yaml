# Made from params.yaml, for dvc.yaml. It keeps itself up to date: commit it, and do not edit it.
staged:
  cnn:
    cnn-1: {bundle: outputs/recordings/dataset.json}
    cnn-2: {bundle: outputs/recordings/dataset.json}
    cnn-3: {bundle: outputs/recordings/dataset.json}
    cnn-4: {bundle: outputs/recordings/dataset.json}
  dae:
    vae-dae-cnn: {after: outputs/inputs/vae-dae-cnn/vae, bundle: outputs/recordings/dataset.json}
  data: data/simulated
  fusion:
    ccnn: {}
    mcnn: {}
  models: [ensemble, csp-lda, tangent, eegnet, ztw-lda, vae-dae-cnn, mcnn, ccnn]
  pretrained: {}
  vae:
    vae-dae-cnn: {}
