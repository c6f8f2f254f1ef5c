"""Layers that are laid out for speed, against their textbook forms, and George et al.'s crops."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from torch import nn
from torch.nn import functional

from rolandic.bundle import Architecture
from rolandic.errors import RolandicError
from rolandic.models.layers.convolution import TimeThenSpace
from rolandic.models.layers.cropped_input import crop_starts
from rolandic.models.layers.spectrogram import Spectrogram, SpectrogramOptions
from rolandic.models.network import build_network
from rolandic.recipe import Recipe

pytestmark = pytest.mark.filterwarnings("ignore:Using padding='same'")


def recipe_of(channels, rate, seconds, **more):
    return Recipe(channels=tuple(map(str, range(channels))), rate=rate, window=(0, seconds), **more)


def network_of(name, recipe, classes="ab", **options):
    torch.manual_seed(0)
    return build_network(Architecture(name=name, options=options), recipe, classes).eval()


@torch.no_grad()
def test_eegnet_equals_the_textbook_layout():
    network, trials = network_of("eegnet", recipe_of(6, 128, 2)), torch.randn(5, 1, 6, 256)
    textbook = nn.Sequential(
        nn.Conv2d(1, 8, (1, 64), padding="same", bias=False),
        nn.Conv2d(8, 16, (6, 1), groups=8, bias=False),
        *(nn.BatchNorm2d(16), nn.ELU(), nn.AvgPool2d((1, 4))),
        nn.Conv2d(16, 16, (1, 16), padding="same", groups=16, bias=False),
        nn.Conv2d(16, 16, 1, bias=False),
        *(nn.BatchNorm2d(16), nn.ELU(), nn.AvgPool2d((1, 8))),
        *(nn.Flatten(), network.head),
    )
    for layer, name in ((0, "temporal"), (1, "spatial"), (5, "separable"), (6, "pointwise")):
        textbook[layer].weight.copy_(getattr(network, name).view_as(textbook[layer].weight))
    torch.testing.assert_close(network(trials), textbook.eval()(trials), atol=1e-5, rtol=1e-4)

    # In training, the normalisation that was left out from between the first two layers changes nothing.
    network = network_of("eegnet", recipe_of(6, 128, 2), dropout=0).train()
    textbook.insert(1, nn.BatchNorm2d(8))
    torch.testing.assert_close(network(trials), textbook.train()(trials), atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize("taps", [1, 5, 6])
def test_one_kernel_equals_a_temporal_then_a_spatial_convolution(taps):
    layer, inputs = TimeThenSpace(rows=4, filters=7, taps=taps), torch.randn(3, 4, 30)
    temporal = functional.conv2d(inputs[:, None], layer.temporal[:, None, None], padding="same")
    torch.testing.assert_close(layer(inputs), functional.conv2d(temporal, layer.spatial[..., None])[:, :, 0])


def test_atcnet_has_the_size_of_the_original():
    network = network_of("atcnet", recipe_of(22, 250, 4.5), "abcd")
    # Less one normalisation of 16 filters, and the biases of four of the five classifiers.
    assert sum(weight.numel() for weight in network.parameters()) == 113_732 - 2 * 16 - 4 * 4
    assert network.span == 17


def test_the_resnet_has_a_thousand_layers_and_the_last_three_are_dense():
    network = network_of("ztw-resnet", recipe_of(4, 80, 3))
    layers = [type(layer) for layer in network.modules() if isinstance(layer, nn.Conv1d | nn.Linear)]
    assert layers == [nn.Conv1d] * 997 + [nn.Linear] * 3


def test_the_spectrogram_equals_scipys():
    trials = torch.randn(2, 1, 3, 200, generator=torch.Generator().manual_seed(0))
    layer = Spectrogram(recipe_of(3, 200, 1, bands=((8, 30),)), 200, SpectrogramOptions())
    hertz, _, density = signal.spectrogram(trials[:, 0].numpy(), 200, "hann", 100, 80, detrend=False)
    expected = density[:, :, (hertz >= 8) & (hertz <= 30)] * 200 / 2  # from one-sided, and for each Hz
    np.testing.assert_allclose(
        layer(trials).exp(), expected.reshape(2, layer.rows, layer.segments), rtol=1e-3
    )


@pytest.mark.parametrize(("seconds", "overlap", "count"), [(0.3, 0.5, 5), (0.6, 0.9, 7), (1.0, 0.9, 1)])
def test_a_second_at_200_hz_gives_the_papers_number_of_crops(seconds, overlap, count):
    network = network_of("multibranch", recipe_of(19, 200, 1), crop_seconds=seconds, crop_overlap=overlap)
    assert network.inputs(torch.zeros(1, 1, 19, 200)).shape == (count, 19, 200 * seconds)


@given(size=st.integers(20, 200), spare=st.integers(0, 400), percent=st.integers(0, 95))
def test_crops_follow_the_papers_formula_and_stay_in_the_trial(size, spare, percent):
    starts = crop_starts(size + spare, size, percent / 100)
    assert len(set(starts)) == len(starts) == 100 * spare // ((100 - percent) * size) + 1
    assert starts[0] == 0
    assert starts[-1] <= spare


@pytest.mark.parametrize("name", ["bigru", "deepnet", "multibranch"])
@pytest.mark.parametrize("features", ["raw", "spectrogram"])
@torch.no_grad()
def test_a_cropped_network_averages_its_crops_and_learns_from_each(name, features):
    cropped = network_of(name, recipe_of(3, 60, 2), input=features, crop_seconds=1, crop_overlap=0.5)
    whole = network_of(name, recipe_of(3, 60, 1), input=features)
    trials, labels = torch.randn(4, 1, 3, 120), torch.tensor([0, 1, 1, 1])
    crops = [trials[..., start : start + 60] for start in (0, 30, 60)]
    torch.testing.assert_close(cropped(trials).exp(), sum(whole(crop).softmax(1) for crop in crops) / 3)
    torch.testing.assert_close(cropped.loss(trials, labels), sum(whole.loss(c, labels) for c in crops) / 3)


@pytest.mark.parametrize("options", [{"components": []}, {"components": [4, 0]}, {"shrinkage": "some"}])
def test_a_bad_grid_is_refused_by_name(options):
    with pytest.raises(RolandicError, match=f"csp-lda: {next(iter(options))}"):
        network_of("csp-lda", recipe_of(4, 80, 3), **options)
