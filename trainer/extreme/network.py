"""A mixture density network that corrects the features' estimate of the law, and lays its components along it."""

import numpy as np
import torch
from scipy.interpolate import CubicSpline
from torch import Tensor, nn
from torch.nn.functional import linear

from trainer.family import Shapes
from trainer.networks.architecture import Architecture
from trainer.networks.black import black_prices
from trainer.networks.mixture import MixtureNetwork, Output
from xlmdn.arrays import Array
from xlmdn.pricing.network.features.extreme_law import FACTOR_SCORES, FIRST_SHIFTS, LEVELS, SECOND_SHIFTS, SPAN

_WIDTH = 0.65  # of a component, in gaps to its neighbour. Any narrower, and the density would ripple
_CROWDING = 1.4  # of the components towards the middle
_CORRECTION = 0.03  # to a score or a level, for an output of order 1
_CRITIC_WIDTH = 96

_PRICE_FLOOR, _DIVERGENCE_FLOOR, _TAIL_FLOOR = 0.08, 1e-5, 0.003  # below these, errors count as squares
_DIVERGENCE_WEIGHT, _TAIL_WEIGHT = 6.0, 5.0
_LEAST_PRICE = 0.5  # basis points at a deviation of 0.25; smaller prices need not be right in proportion


def _fixed_maps(basket_features: int, components: int) -> dict[str, Array]:
    """What is linear in the features, as matrices. Levels and scores are splines along SPAN."""
    middle, half = 0.5 * (SPAN[-1] + SPAN[0]), 0.5 * (SPAN[-1] - SPAN[0])
    turns = np.linspace(-_CROWDING, _CROWDING, max(components, 2))
    stretch, size = half / np.sinh(_CROWDING), _WIDTH * (turns[1] - turns[0])
    spline = CubicSpline(SPAN, np.eye(len(SPAN)))

    def at(spots: Array) -> tuple[Array, Array, Array]:
        """From values at SPAN to those at `spots`, and their two derivatives in units of a component's width."""
        pace, turning = size * np.hypot(stretch, spots - middle), size**2 * (spots - middle)
        slopes = spline(spots, 1).T
        return spline(spots).T, slopes * pace, spline(spots, 2).T * pace**2 + slopes * turning

    columns = np.eye(basket_features)
    levels, scores = (
        columns[:, LEVELS],
        columns[:, FACTOR_SCORES] - columns[:, FIRST_SHIFTS] - columns[:, SECOND_SHIFTS],
    )
    (_, own_slopes, own_bends), (values, slopes, bends) = at(SPAN), at(middle + stretch * np.sinh(turns[:components]))
    none, roughness = np.zeros_like(values), np.diff(np.hstack((levels, scores)), 4)[:, ::2]
    shifts, rest = columns[:, FIRST_SHIFTS.start : SECOND_SHIFTS.stop : 2], columns[:, SECOND_SHIFTS.stop :]
    return {
        "to_knots": np.hstack((scores - 0.5 * scores @ own_bends, levels)),
        "to_slopes": np.hstack((0.5**0.5 * scores @ own_slopes, 0 * levels)),
        "to_components": np.block(
            [[0.5**0.5 * values, none, slopes, none], [none, values + 0.5 * bends, none, slopes]]
        ),
        "to_signs": np.hstack((roughness, shifts, rest)),
    }


class ExtremeNetwork(MixtureNetwork):
    """The network corrects each level and its normal score s. The components then follow from splines through them.

    Each has the probability φ(s) s′ of its place, and is about as wide as the gap to the next. That width blurs the
    law, so the scores are first sharpened by as much: the heat equation, run back, gives s + ½ (s s′² − s″).
    """

    error_quantile = 0.9

    def __init__(self, architecture: Architecture, shapes: Shapes) -> None:
        super().__init__(architecture, shapes)
        for name, values in (maps := _fixed_maps(shapes["basket"][0], self.components)).items():
            self.register_buffer(name, torch.tensor(values, dtype=torch.float32), persistent=False)
        self.last = nn.Linear(architecture.width, 2 * len(SPAN))
        self.critic_first = nn.Linear(architecture.width + maps["to_signs"].shape[1], _CRITIC_WIDTH)
        self.critic_last = nn.Linear(_CRITIC_WIDTH, 1)
        for parameter in self.last.parameters():
            nn.init.zeros_(parameter)

    def _heads(self, state: Tensor, basket: Tensor) -> Output:
        fixed, count = self.get_buffer, self.components
        knots, slopes = basket @ fixed("to_knots"), basket @ fixed("to_slopes")
        changes = linear(state, _CORRECTION * self.last.weight, _CORRECTION * self.last.bias)
        knots = knots + knots * slopes * slopes + changes
        scores, locations, slopes = (knots @ fixed("to_components")).split((count, count, 2 * count), dim=1)
        rises, widths = (slopes.abs() + 1e-6).split(count, dim=1)

        # Errors go as powers of the deviation, the shifts and what is too rough for a spline, so the critic reads logs.
        signs = ((basket @ fixed("to_signs")).abs() + 1e-4).log()
        return Output(rises.log() - scores * scores, locations, widths, self._critic(torch.cat((state, signs), dim=1)))

    def loss(self, batch: dict[str, Tensor]) -> Tensor:
        """Each scenario's error in prices, its relative error in the tails, and the likelihood of its bins."""
        output = Output.of(self.outputs(batch))
        prices, probabilities, misses = _compare(output, batch)
        size = (batch["deviation"].abs()[:, None] + 0.01) / 0.25
        # Errors grow with the deviation. Halfway between absolute and relative error serves all sizes.
        errors = misses * (batch["error_unit"][:, None].clamp(max=2.0) / size.sqrt())
        least = 1e-4 * _LEAST_PRICE * size
        ratios = ((prices.clamp(min=0) + least) / (batch["prices"] + least)).log()
        wanted, found = batch["probabilities"].clamp(min=0) + 1e-6, probabilities.clamp(min=0) + 1e-6
        divergence = (wanted * (wanted / found).log() - wanted + found).sum(dim=1)
        price_term = (errors.square().mean(dim=1) + _PRICE_FLOOR**2).sqrt()
        tail_term = _TAIL_WEIGHT * (ratios.square().mean(dim=1) + _TAIL_FLOOR**2).sqrt()
        density_term = _DIVERGENCE_WEIGHT * (divergence.clamp(min=0) + _DIVERGENCE_FLOOR).sqrt()
        # Baskets far past the error limit go to the second engine, so they must not take the network's effort.
        fit_term = (2 * (0.5 * (price_term + tail_term + density_term)).log1p()).mean()
        critic_term = self.critic_loss(misses.detach().abs().amax(dim=1), output).mean()
        return fit_term + critic_term - critic_term.detach()  # the critic adds its gradient, but not its value

    def price_errors(self, mixture: Tensor, batch: dict[str, Tensor]) -> Tensor:
        """Of calls and puts struck within 2.5 deviations of the centre, in basis points of the mean holding."""
        batch = {name: field.double() for name, field in batch.items()}
        misses = _compare(Output.of(mixture.double()), batch)[2] * batch["error_unit"][:, None]
        central = (batch["log_strikes"] / batch["deviation"][:, None]).abs() <= 2.5
        return misses.abs()[central.repeat(1, 2)]


def _compare(output: Output, batch: dict[str, Tensor]) -> tuple[Tensor, Tensor, Tensor]:
    """`black_prices`, and the errors out of and in the money, in basis points of the centre (rows, 2 × strikes)."""
    unit, log_strikes = batch["deviation"][:, None], batch["log_strikes"]
    log_weights, deviations = output.log_weights.log_softmax(dim=1), output.widths * unit.abs()
    log_forwards = (output.locations * unit + 0.5 * deviations**2).clamp(max=40.0)
    prices, probabilities = black_prices(log_weights, log_forwards, deviations, log_strikes)
    drift = (log_weights.exp() * log_forwards.expm1()).sum(dim=1, keepdim=True) - batch["excess"][:, None]
    misses = prices - batch["prices"]
    return prices, probabilities, 1e4 * torch.cat((misses, misses - drift * log_strikes.sign()), dim=1)
