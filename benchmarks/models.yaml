# The rows of benchmarks/models.py, in the table's order. Each may give:
#   model: the entry of params.yaml, if it is not the row's name    note: how the row differs from that entry
#   changes: dotted keys within the entry                           params: dotted keys from the top of params.yaml
#   claim: the paper's figure                                       made_on: the data behind that figure

# Baselines
tangent:
eegnet: {claim: "82.4 (Wang et al. 2020)", made_on: "PhysioNet left/right, all channels"}
slow-waves: {note: the eye control, params: {view: eyes}}

# George et al.
csp-lda: {claim: "67.7", made_on: &kaya "Kaya 2018, 6 classes, within session"}

# Belwafi et al.

# Hwaidi and Chen

# Amin et al.
