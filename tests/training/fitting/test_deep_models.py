"""The networks of Amin et al. and of Hwaidi and Chen, against their papers and their plain layouts."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch import nn

from benchmarks import pair_leak
from benchmarks.speed.cropped import cut_crops, textbook_logits
from rolandic.bundle import Architecture
from rolandic.errors import RolandicError
from rolandic.models.architectures.vae_dae_cnn import symmetric_pairs
from rolandic.models.network import build_network
from rolandic.recipe import Recipe
from rolandic.recordings.reader import read_recording
from rolandic_training.fitting.estimators import fit_estimator
from rolandic_training.fitting.job import Job
from rolandic_training.params.models import Training
from rolandic_training.params.settings import with_overrides
from tests.training.made_up import made_up_trials

MOTOR = tuple(f"{row}{place}" for row in ("FC", "C", "CP") for place in "531z246")


def network(name, options, channels, **recipe):
    return build_network(
        Architecture(name=name, options=options), Recipe(channels=channels, **recipe), "abcd"
    )


@settings(max_examples=20)
@given(
    st.integers(1, 4), st.sampled_from([1, 2, 3, 6, 9, 27, 500]), st.sampled_from([16, 40, 80]), st.booleans()
)
def test_one_fused_pass_equals_the_textbook_layout_crop_by_crop(depth, step, rate, short):
    torch.manual_seed(0)
    window = (0, 1 if short else 2.8)
    cnn = network(
        "cropped-cnn",
        {"depth": depth, "crop_step": step},
        MOTOR[:3],
        rate=rate,
        bands=((0, 8),),
        window=window,
    )
    cnn.double().eval()
    for (
        values
    ) in cnn.parameters():  # so that no position's weights equal another's, and some gains are negative
        nn.init.normal_(values, std=0.2)
    trials, labels = torch.randn(2, *cnn.recipe.trial_shape, dtype=torch.float64), torch.tensor([1, 3])
    logits = textbook_logits(cnn, cut_crops(cnn, trials))
    torch.testing.assert_close(cnn(trials), logits.unflatten(0, (2, -1)).mean(dim=1))
    losses = (
        cnn.loss(trials, labels),
        nn.functional.cross_entropy(logits, labels.repeat_interleave(cnn.crops)),
    )
    torch.testing.assert_close(*(torch.autograd.grad(loss, list(cnn.parameters())) for loss in losses))


@pytest.mark.parametrize(
    ("name", "band", "taps", "later"),
    [
        ("cnn-1", (7, 13), 30, []),
        ("cnn-2", (13, 31), 25, [100]),
        ("cnn-3", (7, 31), 20, [100, 100]),
        ("cnn-4", (0, 40), 10, [100, 100, 200]),
    ],
)
def test_the_paper_budget_builds_amins_table(name, band, taps, later):
    spec = with_overrides({"budget": "paper"}).model(name)
    cnn = network(spec.architecture, spec.options, (*MOTOR, "Pz"), **spec.preprocessing.model_dump())
    assert (cnn.recipe.bands[cnn.band], cnn.crop, cnn.crops) == (band, 500, 501)
    assert (cnn.temporal.weight.shape, cnn.spatial.weight.shape) == ((50, 1, 1, taps), (50, 50, 22, 1))
    assert [(kernel.shape[0], kernel.shape[2]) for kernel in cnn.later] == [
        (filters, 10) for filters in later
    ]
    assert ({block.pool for block in cnn.blocks}, cnn.dense.out_features) == ({3}, 1024)


def test_the_paper_budget_builds_hwaidis_table():
    recipe = with_overrides({"budget": "paper"}).model("vae-dae-cnn").preprocessing.model_dump()
    model = network("vae-dae-cnn", {}, tuple(f"E{number}" for number in range(64)), **recipe)
    assert model.dae(torch.zeros(64, 512)).shape == (64, 488)
    layers = [
        (getattr(layer, "out_channels", "pool"), layer.kernel_size, layer.stride[1])
        for layer in model.cnn
        if isinstance(layer, nn.Conv2d | nn.MaxPool2d)
    ]
    assert layers == [
        (32, (2, 4), 1),
        (32, (2, 2), 1),
        ("pool", (2, 4), 2),
        (32, (2, 2), 1),
        ("pool", (2, 2), 2),
        (64, (2, 2), 2),
        ("pool", (2, 4), 2),
        (128, (2, 2), 1),
        ("pool", (2, 2), 2),
    ]
    assert [layer.out_features for layer in model.cnn if isinstance(layer, nn.Linear)] == [200, 4]


@given(st.integers(1, 40), st.integers(2, 70), st.booleans(), st.sampled_from(["electrodes", "series"]))
@settings(max_examples=40)
def test_the_five_convolutions_fit_any_montage_and_length(channels, samples, dae, layout):
    names = ("C3", "C4", *(f"E{number}" for number in range(channels)))[: channels + (layout == "series")]
    model = network(
        "vae-dae-cnn",
        {"dae": dae, "input": layout},
        names,
        rate=16,
        bands=((0, 8),),
        window=(0, samples / 16),
    )
    assert model(torch.randn(2, 1, len(names), samples)).shape == (2, 4)


def test_the_pairs_are_the_papers_nine_or_else_any_symmetric_ones():
    def named(channels):
        return [tuple(channels[index] for index in pair) for pair in symmetric_pairs(channels)]

    assert named(("F7", "F8", *MOTOR)) == [
        (f"{row}{n}", f"{row}{n + 1}") for row in ("FC", "C", "CP") for n in (5, 3, 1)
    ]
    assert named(("TP10", "TP9", "FC3-CP3", "FC4-CP4", "E1", "O1")) == [
        ("TP9", "TP10"),
        ("FC3-CP3", "FC4-CP4"),
    ]
    with pytest.raises(RolandicError, match="symmetric electrodes"):
        symmetric_pairs(("Cz", "E1", "E2"))


@pytest.mark.parametrize("pairs", ["pairs", "series"])
def test_the_pair_inputs_learn_behind_a_frozen_dae(pairs):
    architecture, unseen = (
        Architecture(name="vae-dae-cnn", options={"input": pairs}),
        made_up_trials(seed=1),
    )
    parts = {"dae": Training(epochs=2)}
    short, long = (
        fit_estimator(
            architecture, made_up_trials(), Job(Training(epochs=epochs, batch_size=12), 0, parts=parts)
        )
        for epochs in (1, 10)
    )
    assert np.mean(long.estimate(unseen.signals()).argmax(axis=1) == unseen.labels) > 0.8
    torch.testing.assert_close(long.network.dae.state_dict(), short.network.dae.state_dict(), rtol=0, atol=0)


@pytest.mark.parametrize("leak", [False, True])
def test_only_the_leaking_split_parts_a_trials_pairs(leak):
    samples = pair_leak.pair_samples(made_up_trials(), leak=leak)
    test = pair_leak.held_out(samples, fold=0)
    assert bool(set(samples.onsets[test]) & set(samples.onsets[~test])) == leak


def test_nothing_fitted_to_pair_samples_can_score_a_recording(cohort):
    recipe = pair_leak.pair_samples(made_up_trials(), leak=True).recipe
    with pytest.raises(RolandicError, match="left of a pair"):
        recipe.apply(read_recording(next(cohort.rglob("*.edf"))))


def test_the_series_input_is_each_pairs_left_electrode_then_its_right():
    model = network("vae-dae-cnn", {"input": "series", "dae": False}, MOTOR, rate=160, window=(0, 4))
    trials, seen = torch.randn(1, 1, 21, 640), []
    model.cnn.register_forward_pre_hook(lambda _, inputs: seen.append(inputs[0]))
    assert model(trials).shape == (1, 4)
    assert seen[0].shape == (9, 1, 1280, 1)
    c3, c4 = (trials[0, 0, MOTOR.index(name)] for name in ("C3", "C4"))
    assert torch.equal(seen[0][4].flatten(), torch.cat([c3, c4]))


def test_atcnets_penalties_and_limits_are_its_authors():
    torch.manual_seed(0)
    plain, model = (network("atcnet", {"penalties": on}, MOTOR).eval() for on in (False, True))
    for values in model.parameters():
        nn.init.normal_(values, std=0.3)
    plain.load_state_dict(model.state_dict())
    # Keras's layouts: (taps, inputs, filters), and (channels, temporal filters, depth) for the spatial filters.
    convolutions = [layer.weight for layer in model.modules() if isinstance(layer, nn.Conv1d)]
    kernels = [model.temporal.T[:, None], model.spatial.T.unflatten(1, (16, 2))]
    kernels += [kernel.permute(2, 1, 0) for kernel in convolutions]
    assert len(kernels) == 3 + 5 * 4
    penalty = 0.009 * sum((kernel**2).sum() for kernel in kernels) + 0.5 * (model.head.weight**2).sum()
    batch = torch.randn(2, *model.recipe.trial_shape), torch.tensor([0, 3])
    torch.testing.assert_close(model.loss(*batch) - plain.loss(*batch), penalty)
    model.constrain()
    for kernel in kernels:
        np.testing.assert_allclose(kernel.detach().norm(dim=(0, 1)), 0.6, rtol=1e-4)
