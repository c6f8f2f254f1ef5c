"""CNN-1 to CNN-4 of Amin et al. 2019, each on its own. The fusions are made of them too, so they are in `layers`."""

from rolandic.models.layers.cropped_cnn import CroppedCnn

NETWORK = CroppedCnn
