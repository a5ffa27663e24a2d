"""Mixture density networks that correct the mixture which their features already hold."""

import numpy as np
import torch
from scipy.interpolate import CubicSpline
from torch import Tensor, nn
from torch.nn.functional import linear

from trainer.family import Shapes
from trainer.networks.architecture import Architecture
from trainer.networks.mixture import MixtureNetwork, Output
from xlmdn.arrays import Array

_CORRECTION = 0.2  # the size of a change to a component, for an output of order 1
_CRITIC_WIDTH = 64
_HOPELESS = 0.7  # a loss beyond which only its log counts
_TAIL_WEIGHT, _TAIL_FLOOR, _LEAST_PRICE = 10.0, 0.005, 5e-5  # half a basis point


def log_weights_of(levels: Array, spacing: Array) -> Tensor:
    """Of the levels of a standard normal factor, not normalised."""
    return torch.tensor(np.log(spacing / spacing.min()) - 0.5 * levels**2, dtype=torch.float32)


class CorrectingNetwork(MixtureNetwork):
    """The loss of a network that starts within a few basis points of most baskets."""

    error_quantile = 0.95

    def temper(self, losses: Tensor) -> Tensor:
        """A basket that stays far off goes to the second engine, so it must not take the others' accuracy."""
        return _HOPELESS * torch.log1p(losses / _HOPELESS)

    def price_loss(self, prices: Tensor, batch: dict[str, Tensor]) -> Tensor:
        """Also the relative error, which alone sees the tails."""
        relative = (prices - batch["prices"]) / (0.5 * (prices.detach() + batch["prices"]).abs() + _LEAST_PRICE)
        tail_term = _TAIL_WEIGHT * (relative.square().mean(dim=1) + _TAIL_FLOOR**2).sqrt()
        return super().price_loss(prices, batch) + tail_term


class AnchoredNetwork(CorrectingNetwork):
    """Each component starts as the basket's law at one level of its main factor, with that level's probability.

    So wings of any weight are in place from the start, and the errors left to learn are of a few basis points.
    """

    anchors: Tensor
    prior: Tensor

    def __init__(self, architecture: Architecture, shapes: Shapes, given: Array) -> None:
        """`basket` starts with a lognormal for each level in `given`: all their log means, then their log widths."""
        super().__init__(architecture, shapes)
        count, level_at = len(given), CubicSpline(np.arange(len(given)), given)
        places = np.linspace(0, count - 1, self.components) if self.components > 1 else np.array([count // 2])
        levels, spacing = level_at(places), level_at(places, 1)
        between = torch.tensor(CubicSpline(given, np.eye(count))(levels))
        anchors = torch.zeros(3, self.components, shapes["basket"][0])
        anchors[1, :, :count], anchors[2, :, count : 2 * count] = between, between
        prior = torch.zeros(3, self.components)
        prior[0] = log_weights_of(levels, spacing)
        self.register_buffer("anchors", anchors.flatten(0, 1))
        self.register_buffer("prior", prior.flatten())
        self.critic_first = nn.Linear(architecture.width + 3 * self.components, _CRITIC_WIDTH)
        self.critic_last = nn.Linear(_CRITIC_WIDTH, 1)
        nn.init.zeros_(self.last.weight)
        nn.init.zeros_(self.last.bias)

    def _heads(self, state: Tensor, basket: Tensor) -> Output:
        log_weights, locations, log_widths = linear(basket, self.anchors, self.prior).split(self.components, dim=1)
        changes = linear(state, _CORRECTION * self.last.weight, _CORRECTION * self.last.bias)
        reweighting, moves, widening = changes.split(self.components, dim=1)
        # A large correction is the best sign of a large error, so the critic reads their sizes too.
        log_errors = self._critic(torch.cat((state, changes.abs().sqrt()), dim=1))
        locations = locations + moves * log_widths.exp()
        return Output(log_weights + reweighting, locations, (log_widths + widening).exp(), log_errors)
