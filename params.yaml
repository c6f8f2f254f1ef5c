# What `dvc repro` builds. A key that you leave out has its default, and `rolandic params` prints them all.

# The models to build.
run: [ensemble, csp-lda, tangent, eegnet, ztw-lda, vae-dae-cnn, mcnn, ccnn]

task: left-right  # fists-feet, four-class, or a list of classes
view: motor  # `all` lets a model read the eyes too; `eyes` is the control
budget: quick  # `paper` takes the papers' settings, and wants a GPU
seed: 0

data:
  path: data/simulated  # or a folder of your recordings
  exclude: []  # subjects to leave out
  event_map: {}  # such as {"Stimulus/S 1": left_hand}
  channel_map: {}  # such as {Ch5: C3}

# To change a model, give only what differs. `rolandic params models.eegnet` prints what it has.
# models:
#   eegnet:
#     training: {epochs: 60}
