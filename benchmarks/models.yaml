# The rows of benchmarks/models.py, in the tables' order. A bare name is a built-in model as it stands. Others give:
#   model: the built-in entry              against: the row that it is compared with     note: what differs
#   changes: dotted keys within the entry  params: dotted keys from the top of params.yaml
#   pretrain: true, to start from the executed runs of each fold's training subjects

ensemble:
eegnet:
atcnet:
cnn-1:
cnn-2:
cnn-3:
cnn-4:
mcnn:
ccnn:
vae-dae-cnn:
multibranch:
deepnet:
bigru:
ztw-resnet:
tangent:
fbcsp:
csp-lda:
csp-svm:
spectrogram-lda:
spectrogram-svm:
ztw-lda:

# The training
eegnet-whitened:
  {model: eegnet, against: eegnet, note: on whitened electrodes, changes: {preprocessing.alignment: whiten}}
eegnet-early-stopping:
  model: eegnet
  against: eegnet
  note: with early stopping, and no second phase
  changes: {training.schedule: early-stopping, training.second_phase: false}
eegnet-unaugmented:
  model: eegnet
  against: eegnet
  note: without augmentation
  changes: {training.mirror: false, training.splice: 1, training.invert: false, training.shift_seconds: 0}
eegnet-pretrained: {model: eegnet, against: eegnet, note: pretrained on executed runs, pretrain: true}
eegnet-all: {model: eegnet, against: eegnet, note: with the eyes in view, params: {view: all}}

# Hwaidi and Chen
no-vae: {model: vae-dae-cnn, against: vae-dae-cnn, note: without the VAE, changes: {steps.vae: false}}
no-dae: {model: vae-dae-cnn, against: vae-dae-cnn, note: without the DAE, changes: {options.dae: false}}
no-autoencoder:
  {model: vae-dae-cnn, against: vae-dae-cnn, note: without either, changes: {steps.vae: false, options.dae: false}}
series: {model: vae-dae-cnn, against: vae-dae-cnn, note: on pairs in series, changes: {options.input: series}}

# Amin et al.
mcnn-fusion: {model: mcnn, against: cnn-1, note: in place of `cnn-1` alone}
ccnn-fusion: {model: ccnn, against: cnn-1, note: in place of `cnn-1` alone}
mcnn-joint: {model: mcnn, against: mcnn, note: with the joint phase, changes: {options.joint: true}}
ccnn-joint: {model: ccnn, against: ccnn, note: with the joint phase, changes: {options.joint: true}}

# George et al.
slow-waves-unaligned: {model: slow-waves, changes: {preprocessing.alignment: none}, params: {view: all}}
slow-waves-ica:
  model: slow-waves
  against: slow-waves-unaligned
  note: after ICA, unaligned and with the eyes in view
  changes: {preprocessing.alignment: none, steps.ica: true}
  params: {view: all}

# Belwafi et al.
ztw-lda-without:
  model: ztw-lda
  against: ztw-lda
  note: on a fixed 0.5-2.5 s, without zero-time windowing
  changes: {options.choose_frame: false, options.choose_channels: false, preprocessing.window: [0.5, 2.5]}
