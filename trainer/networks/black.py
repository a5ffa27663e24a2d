"""A mixture's prices in torch. They are much of a fit's work, so their gradient, Black's Greeks, is written out."""

from typing import Any

import torch
from torch import Tensor

_ROOT_HALF = 0.5**0.5
_FARTHEST = 6.0  # in units of erfc's argument. Exponentials are many times slower where they underflow


def black_prices(
    log_weights: Tensor, log_forwards: Tensor, deviations: Tensor, log_strikes: Tensor
) -> tuple[Tensor, Tensor]:
    """A mixture of lognormals, each field (rows, components), at rising strikes (rows, strikes).

    Gives the puts struck below 1 and the calls above, and the probabilities between the strikes (rows, strikes + 1).
    """
    side = torch.where(log_strikes > 0, 1.0, -1.0).to(log_strikes)
    prices, in_the_money = _Black.apply(log_weights.exp(), log_forwards, deviations, log_strikes, side)
    below = torch.where(side > 0, 1 - in_the_money, in_the_money)
    return prices, below.diff(dim=1, prepend=torch.zeros_like(below[:, :1]), append=torch.ones_like(below[:, :1]))


class _Black(torch.autograd.Function):
    """Prices, and the chances of ending in the money, for a side of 1 for a call and −1 for a put.

    Sums over strikes or components are products with (rows, components, strikes), which need no array in between.
    """

    @staticmethod
    def forward(
        context: Any, weights: Tensor, log_forwards: Tensor, deviations: Tensor, log_strikes: Tensor, side: Tensor
    ) -> tuple[Tensor, Tensor]:
        forwards, sharpness = log_forwards.exp(), 1 / deviations
        by_strike = -_ROOT_HALF * torch.stack((side, -side * log_strikes), dim=1)
        # −side × d₂ / √2, and the same of d₁.
        lower, upper = (
            (torch.stack((log_forwards * sharpness + half * deviations, sharpness), dim=2) @ by_strike).clamp_(
                -_FARTHEST, _FARTHEST
            )
            for half in (-0.5, 0.5)
        )
        exercised, held = lower.erfc(), upper.erfc_()  # twice N(side × d₂) and N(side × d₁)
        in_the_money = 0.5 * (weights[:, None] @ exercised)[:, 0]
        prices = side * (0.5 * ((weights * forwards)[:, None] @ held)[:, 0] - log_strikes.exp() * in_the_money)
        bells = lower.square_().neg_().exp_()
        context.save_for_backward(weights, log_forwards, deviations, log_strikes, side, exercised, held, bells)
        return prices, in_the_money

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        weights, log_forwards, deviations, log_strikes, side, exercised, held, bells = context.saved_tensors
        (by_price, by_chance), strikes = gradients, log_strikes.exp()
        delta = 0.5 * log_forwards.exp() * ((by_price * side)[:, None] @ held.mT)[:, 0]
        cash = 0.5 * ((by_chance - by_price * side * strikes)[:, None] @ exercised.mT)[:, 0]
        by_bell = torch.stack((by_price * strikes, by_chance * side, by_chance * side * log_strikes), dim=1)
        vega, slope, tilt = (by_bell @ bells.mT * (2 * torch.pi) ** -0.5).unbind(dim=1)
        by_deviation = vega - (slope * (log_forwards + 0.5 * deviations**2) - tilt) / deviations**2
        return delta + cash, weights * (delta + slope / deviations), weights * by_deviation, None, None
