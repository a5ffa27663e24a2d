"""The smile network, which reshapes the basket's law at each level of its main factor."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import silu

from trainer.family import Shapes
from trainer.networks.anchored import CorrectingNetwork, log_weights_of
from trainer.networks.architecture import LevelArchitecture
from trainer.networks.mixture import Output
from xlmdn.pricing.network.features.conditional import DEVIATION, LEVEL_FEATURES, LEVELS, LOCATIONS, LOG_WIDTHS

_NOTES = 4  # numbers that the basket's network hands to each level, beside those that all levels share
_LEVEL_LAYERS, _CRITIC_WIDTH = 2, 64
# The usual and the largest size of a change within a level, and to all of it. Unbounded, remote levels would run away.
_RESHAPING, _CORRECTION = (0.5, 4.0), (0.05, 1.5)
_LEAST_UNIT = 0.02  # single precision would lose a smaller deviation in an exponential


def _bounded(outputs: Tensor, usual: float, largest: float) -> Tensor:
    return largest * (outputs * (usual / largest)).tanh()


class LevelNetwork(CorrectingNetwork):
    """One small network reads every level in turn, and splits its lognormal into a few with the same mean and variance.

    The levels share what it learns, and its errors cancel in the two moments that prices feel most.
    """

    prior: Tensor
    offsets: Tensor

    def __init__(self, architecture: LevelArchitecture, shapes: Shapes) -> None:
        super().__init__(architecture, shapes)
        width, narrow, self.parts = architecture.width, architecture.level_width, architecture.components
        self.components = self.parts * len(LEVELS)
        self.last, self.shared = nn.Linear(width, _NOTES * len(LEVELS)), nn.Linear(width, narrow)
        self.places = nn.Parameter(torch.zeros(len(LEVELS) * narrow))
        self.level_first = nn.Linear(LEVEL_FEATURES + _NOTES, narrow)
        self.level_hidden = nn.ModuleList(nn.Linear(narrow, narrow) for _ in range(_LEVEL_LAYERS))
        self.level_last = nn.Linear(narrow, 3 * self.parts + 3)
        self.critic_first = nn.Linear(width + 2 * narrow, _CRITIC_WIDTH)
        self.critic_hidden, self.critic_last = nn.Linear(_CRITIC_WIDTH, _CRITIC_WIDTH), nn.Linear(_CRITIC_WIDTH, 2)
        self.register_buffer("prior", log_weights_of(LEVELS, np.gradient(LEVELS)))
        self.register_buffer("offsets", torch.linspace(-1, 1, self.parts)[:, None])
        nn.init.zeros_(self.level_last.weight)
        nn.init.zeros_(self.level_last.bias)

    def prepare(self, batch: dict[str, Tensor]) -> None:
        """Each feature is squashed alike at every level."""
        sample = batch["basket"].clone()
        inner = self._by_level(sample)[..., 4:-4].mT.flatten(0, 1)
        mixed = inner[torch.linspace(0, len(inner) - 1, len(sample)).long()]
        sample[:, :DEVIATION] = mixed.repeat_interleave(len(LEVELS), dim=1)
        super().prepare(batch | {"basket": sample})

    def outputs(self, batch: dict[str, Tensor]) -> Tensor:
        """Held-out scenarios teach only the critic's estimate. The others teach the law, and the critic's second
        column: their errors are flattered by the fit and swollen by their labels' noise."""
        law, log_errors = super().outputs(batch).split((3, 1), dim=1)
        for_critic, for_law = (law.detach(), log_errors), (law, log_errors.roll(-1, dims=2))
        return torch.where(batch["held_out"][:, None, None], torch.cat(for_critic, dim=1), torch.cat(for_law, dim=1))

    def _heads(self, state: Tensor, basket: Tensor) -> Output:
        notes = self.last(state).unflatten(1, (_NOTES, -1))
        levels = self.level_first(torch.cat((self._by_level(self.squash_basket(basket)), notes), dim=1).mT)
        levels = silu(levels + (self.shared(state)[:, None] + self.places.view(len(LEVELS), -1)))
        for layer in self.level_hidden:
            levels = levels + silu(layer(levels))
        law = self._split(self.level_last(levels).mT.contiguous(), basket[:, None])
        log_weights, locations, widths = (field.flatten(1) for field in law)
        return Output(log_weights, locations, widths, self._level_critic(state.detach(), levels.detach()))

    def _split(self, changes: Tensor, basket: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Log weights, locations and widths, each (rows, parts, levels)."""
        within, whole = changes.split((3 * self.parts, 3), dim=1)
        log_shares, places, log_widths = _bounded(within, *_RESHAPING).split(self.parts, dim=1)
        reweighting, move, widening = _bounded(whole, *_CORRECTION).split(1, dim=1)
        shares, places, widths = log_shares.softmax(dim=1), places + self.offsets, log_widths.exp()

        def mean(values: Tensor) -> Tensor:
            return (shares * values).sum(dim=1, keepdim=True)

        places, width = places - mean(places), (basket[..., LOG_WIDTHS] + widening).exp()
        scale = width / mean(places * places + widths * widths).sqrt()
        places, unit = places * scale, basket[..., DEVIATION : DEVIATION + 1].clamp(min=_LEAST_UNIT)
        centre = basket[..., LOCATIONS] + move * width - mean((places * unit).exp()).log() / unit
        return self.prior + reweighting + log_shares.log_softmax(dim=1), centre + places, widths * scale

    def _level_critic(self, state: Tensor, levels: Tensor) -> Tensor:
        """The estimate for a new basket in the first column, and for one that was fitted in the others."""
        weights = 0.3 * self.prior.softmax(dim=0).sqrt()
        hidden = silu(self.critic_first(torch.cat((state, weights @ levels, weights @ levels.abs()), dim=1)))
        fitted, gap = self.critic_last(self.critic_hidden(hidden).sigmoid()).split(1, dim=1)
        return fitted + gap * (torch.arange(self.components, device=gap.device) == 0)

    @staticmethod
    def _by_level(basket: Tensor) -> Tensor:
        """(rows, LEVEL_FEATURES, levels)."""
        return basket[:, :DEVIATION].unflatten(1, (LEVEL_FEATURES, len(LEVELS)))
