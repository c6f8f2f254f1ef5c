# Made from params.yaml, for dvc.yaml. It keeps itself up to date: commit it, and do not edit it.
staged:
  cnn: {}
  dae: {}
  fusion: {}
  pretrained: {}
  vae: {}
