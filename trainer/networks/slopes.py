"""A mixture network whose loss also sees the slope of its prices, as a delta does."""

from torch import Tensor

from trainer.networks.mixture import MixtureNetwork

_WEIGHT, _FLOOR = 0.3, 0.3  # the second in basis points of probability: below it, errors count as squares
_LEAST_GAP = 0.002  # of the forward. Between closer strikes, single precision would drown the slope


class SlopeNetwork(MixtureNetwork):
    def price_loss(self, prices: Tensor, batch: dict[str, Tensor]) -> Tensor:
        """A short option's prices are all small, so their errors alone would not hold its slope."""
        gaps = batch["log_strikes"].diff(dim=1) + _LEAST_GAP
        slopes = 1e4 * (prices - batch["prices"]).diff(dim=1) / gaps
        return super().price_loss(prices, batch) + _WEIGHT * (slopes.square().mean(dim=1) + _FLOOR**2).sqrt()
