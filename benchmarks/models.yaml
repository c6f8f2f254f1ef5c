# The rows of benchmarks/models.py, in the table's order. Each may give:
#   model: the entry of params.yaml, if it is not the row's name    note: how the row differs from that entry
#   changes: dotted keys within the entry                           params: dotted keys from the top of params.yaml
#   claim: the paper's figure                                       made_on: the data behind that figure

# Baselines
fbcsp:
fbcsp-whitened: {model: fbcsp, note: whitened, changes: {preprocessing.alignment: whiten}}
fbcsp-within: {model: fbcsp, params: &within {evaluation.protocols: [within-subject]}}
tangent:
eegnet:
eegnet-all:
  {model: eegnet, params: &all {view: all}, claim: "82.4 (Wang et al. 2020)", made_on: "PhysioNet left/right, all channels"}
atcnet: {claim: "83.8", made_on: "BCI IV 2a, 4 classes, next session"}
atcnet-all: {model: atcnet, params: *all}
slow-waves: {note: the eye control, params: {view: eyes}}

# George et al.
csp-lda: {claim: "67.7", made_on: &kaya "Kaya 2018, 6 classes, within session"}
csp-lda-within: {model: csp-lda, params: *within, claim: "67.7", made_on: *kaya}
csp-lda-paper:
  model: csp-lda
  note: with ICA, autoreject, baseline and the whole grid
  params: {budget: paper, view: all, evaluation.folds: 3}
  claim: "67.7"
  made_on: *kaya
csp-svm: {claim: "68.6", made_on: *kaya}
csp-svm-whitened: {model: csp-svm, note: whitened, changes: {preprocessing.alignment: whiten}}
csp-svm-within: {model: csp-svm, params: *within, claim: "68.6", made_on: *kaya}
spectrogram-lda: {claim: "54.8", made_on: *kaya}
spectrogram-svm: {claim: "53.6", made_on: *kaya}
bigru: {note: trial-wise, claim: above CSP, made_on: *kaya}
bigru-cropped:
  {model: bigru, note: cropped, changes: &cropped {options.crop_seconds: 0.6}, claim: as trial-wise, made_on: *kaya}
deepnet: {note: trial-wise, claim: above CSP, made_on: *kaya}
deepnet-cropped: {model: deepnet, note: cropped, changes: *cropped, claim: below trial-wise, made_on: *kaya}
deepnet-all: {model: deepnet, note: trial-wise, params: *all}
multibranch: {note: trial-wise, claim: above CSP, made_on: *kaya}
multibranch-cropped: {model: multibranch, note: cropped, changes: *cropped, claim: above trial-wise, made_on: *kaya}
multibranch-csp:
  {model: multibranch, note: on CSP, changes: {options.input: csp}, claim: a little above raw, made_on: *kaya}
multibranch-spectrogram:
  {model: multibranch, note: on spectrograms, changes: {options.input: spectrogram}, claim: below raw, made_on: *kaya}
slow-waves-all:
  {model: slow-waves, note: "unaligned, without ICA", changes: {preprocessing.alignment: none}, params: {view: all}}
slow-waves-ica:
  model: slow-waves
  note: unaligned, after ICA
  changes: {preprocessing.alignment: none, steps.ica: {}}
  params: {view: all}

# Belwafi et al.
ztw-lda: {claim: "82.3", made_on: &competitions "17 subjects of 3 BCI competition sets, 2 classes, within subject"}
ztw-lda-without:
  model: ztw-lda
  note: &without-note without zero-time windowing
  changes: &without {options.choose_frame: false, options.choose_channels: false, preprocessing.window: [0.5, 2.5]}
ztw-lda-within: {model: ztw-lda, params: *within, claim: "82.3", made_on: *competitions}
ztw-lda-within-frame:
  {model: ztw-lda, note: choosing the frame only, changes: {options.choose_channels: false}, params: *within}
ztw-lda-within-without: {model: ztw-lda, note: *without-note, changes: *without, params: *within}
ztw-lda-paper:
  model: ztw-lda
  note: from 3 s before the cue
  params: {budget: paper, view: all, evaluation.protocols: [within-subject]}
  claim: "82.3"
  made_on: *competitions
ztw-resnet: {claim: "74.3", made_on: *competitions}
ztw-resnet-without: {model: ztw-resnet, note: *without-note, changes: *without}

# Hwaidi and Chen
vae-dae-cnn: {changes: &four-folds {folds: 4}, claim: "97.7", made_on: &ten "PhysioNet, 10 subjects, 4 classes, pooled"}
vae-dae-cnn-no-vae: {model: vae-dae-cnn, note: without the VAE, changes: {folds: 4, steps.vae: false}}
vae-dae-cnn-no-dae: {model: vae-dae-cnn, note: without the DAE, changes: {folds: 4, options.dae: false}}
vae-dae-cnn-neither:
  {model: vae-dae-cnn, note: without either, changes: {folds: 4, steps.vae: false, options.dae: false}}
vae-dae-cnn-pairs:
  {model: vae-dae-cnn, note: on nine pairs, changes: {folds: 4, options.input: pairs}, claim: "97.7", made_on: *ten}

# Amin et al.
cnn-1: {changes: *four-folds, claim: "73.7", made_on: &graz "BCI IV 2a, 4 classes, next session, pretrained"}
cnn-2: {changes: *four-folds, claim: "71.3", made_on: *graz}
cnn-3: {changes: *four-folds, claim: "70.4", made_on: *graz}
cnn-4: {changes: *four-folds, claim: "72.8", made_on: *graz}
cnn-4-aligned:
  model: cnn-4
  note: whitened and mirrored
  changes: {folds: 4, preprocessing.alignment: whiten, training.mirror: true}
cnn-4-mu: {model: cnn-4, note: on the band of CNN-1, changes: {folds: 4, options.band: [7, 13]}}
cnn-4-all: {model: cnn-4, note: with the eyes in view, changes: *four-folds, params: {view: all}}
mcnn: {changes: *four-folds, claim: "75.7; unseen subject 42.1", made_on: *graz}
ccnn: {changes: *four-folds, claim: "73.8; unseen subject 55.3", made_on: *graz}
