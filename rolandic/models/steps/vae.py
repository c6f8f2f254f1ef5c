"""Denoising by a variational autoencoder (Kingma and Welling 2014), as Hwaidi and Chen 2022 use it.

They call it blind source separation, and give no architecture. This one explains a short patch of all channels
by fewer latent sources plus white noise of a learned variance, and returns what the sources explain. Encoder
and decoder are each a linear path beside a hidden layer. The linear paths start as probabilistic PCA, the best
linear VAE, so that a few epochs are enough.
"""

import torch
from pydantic import Field
from torch import Tensor, nn
from torch.nn import functional

from rolandic.models.step import Step
from rolandic.recipe import Recipe
from rolandic.schema import Schema

MOST_VALUES = 1024  # in a patch: large montages get shorter ones


class Options(Schema):
    patch_seconds: float = Field(default=0.125, gt=0, le=4)
    latent_share: float = Field(default=0.25, gt=0, lt=1)  # sources for each value of a patch
    hidden: int = Field(default=128, ge=1, le=4096)


class TwoPaths(nn.Module):
    def __init__(self, inputs: int, hidden: int, outputs: int) -> None:
        super().__init__()
        self.linear = nn.Linear(inputs, outputs)
        self.inner = nn.Linear(inputs, hidden)
        self.outer = nn.Linear(hidden, outputs, bias=False)
        nn.init.zeros_(self.outer.weight)

    def forward(self, values: Tensor) -> Tensor:
        outputs: Tensor = self.linear(values) + self.outer(functional.elu(self.inner(values)))
        return outputs


class Vae(Step):
    options_schema = Options
    order = 60
    scale: Tensor  # (bands, 1, 1): the training trials' root mean square

    def __init__(self, recipe: Recipe, options: Options) -> None:
        super().__init__(recipe, options)
        bands, channels, samples = recipe.trial_shape
        longest = min(round(options.patch_seconds * recipe.rate), MOST_VALUES // (bands * channels), samples)
        self.hop = max(longest // 2, 1)  # half of a patch
        values = bands * channels * 2 * self.hop
        self.sources = min(max(round(options.latent_share * values), 1), values - 1)
        self.register_buffer("scale", torch.ones(bands, 1, 1))
        self.encoder = TwoPaths(values, options.hidden, 2 * self.sources)  # means, then log variances
        self.decoder = TwoPaths(self.sources, options.hidden, values)
        self.log_noise = nn.Parameter(torch.zeros(()))

    def patches(self, trials: Tensor, hop: int) -> Tensor:
        """-> (trials, patches, values)"""
        short = max(2 * self.hop - trials.shape[-1], 0)
        rows = functional.pad(trials / self.scale, (0, short)).flatten(1, 2)
        return rows.unfold(2, 2 * self.hop, hop).transpose(1, 2).flatten(2)

    def forward(self, trials: Tensor) -> Tensor:
        """Patches overlap by half and fade into each other, so that their edges leave no clicks."""
        samples = trials.shape[-1]
        patches = self.patches(functional.pad(trials, (self.hop, self.hop + -samples % self.hop)), self.hop)
        halves = self.decoder(self.encoder(patches)[..., : self.sources]).unflatten(2, (-1, 2, self.hop))
        rise = (torch.arange(self.hop, device=trials.device) + 0.5) / self.hop
        joined: Tensor = halves[:, :-1, :, 1] * (1 - rise) + halves[:, 1:, :, 0] * rise
        return joined.transpose(1, 2).flatten(2)[..., :samples].reshape(trials.shape) * self.scale

    def loss(self, trials: Tensor, _: Tensor) -> Tensor:
        """Minus the evidence lower bound, for each value of a patch."""
        patches = self.patches(trials, 2 * self.hop)
        mean, log_variance = self.encoder(patches).float().chunk(2, dim=-1)
        log_variance = log_variance.clamp(-20, 10)  # one wild artefact must not overflow
        rebuilt = self.decoder(mean + torch.randn_like(mean) * (log_variance / 2).exp())
        surprise = (patches - rebuilt).square().mean() / self.log_noise.exp() + self.log_noise
        divergence = (mean.square() + log_variance.exp() - log_variance - 1).sum() / patches.numel()
        loss: Tensor = (surprise + divergence) / 2
        return loss


STEP = Vae
