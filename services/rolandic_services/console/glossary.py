"""What each choice is for, in a line. The forms show these where the choice is made."""

DECODERS = {
    "ensemble": "Start here. Several simple decoders vote; it trains in seconds and carries over to new people.",
    "tangent": "A fast baseline that reads how the channels vary together (Riemannian geometry).",
    "csp-lda": "The classic baseline: spatial filters and a linear rule. Best within one person.",
    "csp-svm": "The same spatial filters, with a support vector machine.",
    "fbcsp": "Spatial filters in nine bands, for a person whose rhythm lies at an unusual frequency.",
    "eegnet": "A small convolutional network, and the first network to try.",
    "atcnet": "A network with attention. It wants hundreds of trials from each person.",
    "vae-dae-cnn": "Hwaidi and Chen's method: two autoencoders clean the signal for a network.",
    "mcnn": "Amin et al.'s four networks, joined by a dense layer. Slow to train.",
    "ccnn": "The same four networks, joined by an autoencoder. Slow to train.",
    "cnn-1": "Amin et al.'s shallowest network alone, on the mu rhythm.",
    "cnn-2": "Amin et al.'s network of two blocks alone, on the beta rhythm.",
    "cnn-3": "Amin et al.'s network of three blocks alone, on both rhythms.",
    "cnn-4": "Amin et al.'s deepest network alone, on the whole band.",
    "ztw-lda": "Belwafi et al.'s method: it picks each trial's most active moment, then a linear rule decides.",
    "ztw-resnet": "The same choice of moment, with a residual network.",
    "spectrogram-lda": "A linear rule on each channel's power over time, from George et al.'s comparison.",
    "spectrogram-svm": "A support vector machine on the same input.",
    "bigru": "A recurrent network, from George et al.'s comparison.",
    "deepnet": "A deep convolutional network from that comparison. It wants many trials.",
    "multibranch": "A network with parallel branches, from that comparison.",
    "slow-waves": "A control, not for use: it shows how much eye movements alone give away.",
}
FIRST_DECODERS = ("ensemble", "tangent", "csp-lda", "eegnet")  # the form folds the others away

VIEWS = {
    "motor": "Only the motor rhythms over the hand areas, so that a glance cannot give the answer. Use it for a BCI.",
    "all": "Every channel and band, as most papers have it. The score may come from the eyes.",
    "eyes": "Only slow waves at the forehead. A control that shows what the eyes alone would score.",
}
PROTOCOLS = {
    "unseen-subject": "Each person is scored by a fit to the others: what a new user gets. It needs two people.",
    "within-subject": "Each run is scored by a fit to that person's other runs. It works with one person.",
    "cross-session": "Each session is scored by a fit to that person's other sessions: does it hold on another day?",
    "calibrated": "A fit to the others is adapted with a person's other runs: what calibration will give.",
    "pooled": "All trials are mixed and then split, as some papers do. It flatters: use it only to compare with them.",
}
BUDGETS = {
    "quick": "Settings that train in minutes on a laptop.",
    "paper": "Each paper's own settings. The networks then take hours, and want a GPU.",
}
MODES = {
    "cues": "One trial at each cue. This gives an accuracy.",
    "sliding": "An answer at every step, for a recording with no cues.",
    "detect": "Looks for moments of imagery by itself. Many of its finds are false.",
}
