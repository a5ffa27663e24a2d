"""The shipped mixture density network and its loss."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import linear, silu

from trainer.family import Shapes
from trainer.networks.architecture import Architecture, PooledArchitecture
from trainer.networks.black import black_prices
from xlmdn.pricing.network.features.base import FORWARD_SHARE_COLUMN, RISK_SHARE_COLUMN

_POOLS = (FORWARD_SHARE_COLUMN, RISK_SHARE_COLUMN)  # the assets are averaged with each of these as weights
_LEAST_POOL = 1e-6
_NARROWEST, _WIDEST = 0.002, 6.0  # a component's standard deviation, in the basket's
_PRICE_FLOOR, _DIVERGENCE_FLOOR = 0.12, 1e-4  # below these (basis points; nats) errors count as squares
_DIVERGENCE_WEIGHT = 3.0
_CRITIC_WIDTH = 32


class Output(NamedTuple):
    """The rows of a model file's `mixture`, each (rows, components)."""

    log_weights: Tensor  # not normalised
    locations: Tensor  # in the basket's deviations, as are the widths
    widths: Tensor
    log_errors: Tensor  # the critic's estimate, in basis points; the same in every column

    @classmethod
    def of(cls, mixture: Tensor) -> "Output":
        return cls(*mixture.unbind(dim=1))


class Squash(nn.Module):
    """Brings features of any size to order 1: linear near their usual values, logarithmic far from them.

    `centre` and `scale` standardise the result. `into` folds them into the next layer, so they cost a price nothing.
    """

    gain: Tensor
    offset: Tensor
    centre: Tensor
    scale: Tensor

    def __init__(self, count: int) -> None:
        super().__init__()
        for name in ("gain", "offset", "centre", "scale"):
            self.register_buffer(name, torch.ones(count))

    def prepare(self, features: Tensor) -> None:
        low, middle, high = features[:100_000].quantile(torch.tensor([0.16, 0.5, 0.84]).to(features), dim=0)
        self.gain.copy_(1 / (0.5 * (high - low)).clamp(min=1e-3))
        self.offset.copy_(-middle * self.gain)
        squashed = torch.asinh(features * self.gain + self.offset)
        self.centre.copy_(squashed.mean(dim=0))
        self.scale.copy_(1 / squashed.std(dim=0).clamp(min=0.3))

    def forward(self, features: Tensor) -> Tensor:
        scaled = features * self.gain + self.offset
        if not self.training:
            return torch.asinh(scaled)
        return (scaled.abs() + (scaled * scaled + 1).sqrt()).log().copysign(scaled)  # asinh, ten times as fast

    def into(self, layer: nn.Linear, inputs: Tensor) -> Tensor:
        """The layer's output for `inputs`, whose leading columns are this module's results."""
        count = len(self.scale)
        own = layer.weight[:, :count] * self.scale
        return linear(inputs, torch.cat((own, layer.weight[:, count:]), dim=1), layer.bias - own @ self.centre)


class MixtureNetwork(nn.Module):
    """A residual network reads the basket's features. Where the assets have their own, a small one reads each asset
    first, and its outputs are pooled.

    A critic reads the last layer and estimates the price error, so that the pricer can pass on the hardest baskets.
    """

    error_quantile = 0.8  # of a basket's worst price error, which the critic learns
    pools: Tensor

    def __init__(self, architecture: Architecture, shapes: Shapes) -> None:
        super().__init__()
        self.input_names: tuple[str, ...] = tuple(name for name in ("basket", "assets") if name in shapes)
        width, self.components, inputs = architecture.width, architecture.components, shapes["basket"][0]
        self.squash_basket = Squash(inputs)
        if isinstance(architecture, PooledArchitecture):
            columns, asset_width = shapes["assets"][0], architecture.asset_width
            self.squash_assets = Squash(columns)
            self.asset_first, self.asset_last = nn.Linear(columns, asset_width), nn.Linear(asset_width, asset_width)
            self.register_buffer("pools", torch.eye(columns)[:, _POOLS])
            inputs += len(_POOLS) * asset_width
        self.first = nn.Linear(inputs, width)
        self.hidden = nn.ModuleList(nn.Linear(width, width) for _ in range(architecture.layers - 1))
        self.last = nn.Linear(width, 3 * self.components)
        self.critic_first, self.critic_last = nn.Linear(width, _CRITIC_WIDTH), nn.Linear(_CRITIC_WIDTH, 1)
        with torch.no_grad():  # start near a normal law, built of overlapping components
            places = torch.linspace(-2.2, 2.2, self.components)
            self.last.weight.mul_(0.1)
            self.last.bias.copy_(torch.cat((-0.8 * places**2, places, torch.full_like(places, -2.2))))

    def forward(self, basket: Tensor, assets: Tensor | None = None) -> Tensor:
        """(rows, features) and (rows, n, features) give (rows, 4, components)."""
        if assets is None:
            return self._mixture(basket)
        weights = assets @ self.pools
        weights = weights / (weights.sum(dim=1, keepdim=True) + _LEAST_POOL)
        return self._mixture(basket, weights.transpose(1, 2) @ self._read(assets))

    def outputs(self, batch: dict[str, Tensor]) -> Tensor:
        if "assets" not in batch:
            return self._mixture(batch["basket"])
        assets, rows = batch["assets"], len(batch["basket"])
        owners = torch.repeat_interleave(batch["asset_count"].long())
        weights, read = assets @ self.pools, self._read(assets)
        sums = [read.new_zeros(rows, read.shape[1]).index_add(0, owners, read * pool[:, None]) for pool in weights.T]
        totals = weights.new_zeros(rows, len(_POOLS)).index_add(0, owners, weights)
        return self._mixture(batch["basket"], torch.stack(sums, dim=1) / (totals[..., None] + _LEAST_POOL))

    def _read(self, assets: Tensor) -> Tensor:
        return silu(self.asset_last(silu(self.squash_assets.into(self.asset_first, self.squash_assets(assets)))))

    def _mixture(self, basket: Tensor, pooled: Tensor | None = None) -> Tensor:
        inputs = self.squash_basket(basket)
        if pooled is not None:
            inputs = torch.cat((inputs, pooled.flatten(1)), dim=1)
        state = silu(self.squash_basket.into(self.first, inputs))
        for layer in self.hidden:
            state = state + silu(layer(state))
        return torch.cat(self._heads(state, basket), dim=1).reshape(-1, len(Output._fields), self.components)

    def _heads(self, state: Tensor, basket: Tensor) -> Output:
        log_weights, locations, widths = self.last(state).split(self.components, dim=1)
        return Output(log_weights, locations, _NARROWEST + _WIDEST * widths.sigmoid(), self._critic(state))

    def _critic(self, state: Tensor) -> Tensor:
        """It reads a detached state, so that it costs the prices nothing."""
        last, hidden = self.critic_last, self.critic_first(state.detach()).sigmoid()
        return linear(hidden, last.weight.expand(self.components, -1), last.bias.expand(self.components))

    def prepare(self, batch: dict[str, Tensor]) -> None:
        self.squash_basket.prepare(batch["basket"])
        if "assets" in batch:
            self.squash_assets.prepare(batch["assets"])

    def loss(self, batch: dict[str, Tensor]) -> Tensor:
        """Each scenario's price error, plus the likelihood of its bins, which shapes the density."""
        output = Output.of(self.outputs(batch))
        prices, probabilities = self.prices_and_probabilities(output, batch)
        wanted, found = batch["probabilities"].clamp(min=0) + 1e-6, probabilities.clamp(min=0) + 1e-6
        divergence = (wanted * (wanted / found).log() - wanted + found).sum(dim=1)
        density_term = _DIVERGENCE_WEIGHT * (divergence.clamp(min=0) + _DIVERGENCE_FLOOR).sqrt()
        # The critic adds its gradient, but not its value.
        critic_term = self.critic_loss(1e4 * (prices.detach() - batch["prices"]).abs().amax(dim=1), output)
        fit_term = self.temper(self.price_loss(prices, batch) + density_term)
        return (fit_term + critic_term - critic_term.detach()).mean()

    def temper(self, losses: Tensor) -> Tensor:
        """What each scenario's loss counts for."""
        return losses

    def critic_loss(self, worst: Tensor, output: Output) -> Tensor:
        """The pinball loss of a quantile of each scenario's worst error, in basis points: (rows,)."""
        shortfall = (worst + 0.01).log() - output.log_errors[:, 0]
        return torch.maximum(self.error_quantile * shortfall, (self.error_quantile - 1) * shortfall)

    def price_loss(self, prices: Tensor, batch: dict[str, Tensor]) -> Tensor:
        """The root mean square error over each scenario's strikes: (rows,)."""
        # Errors grow with the basket's deviation. Halfway between absolute and relative error serves all sizes.
        errors = 1e4 * (prices - batch["prices"]) * (0.25 / (batch["deviation"][:, None] + 0.01)).sqrt()
        return (errors.square().mean(dim=1) + _PRICE_FLOOR**2).sqrt()

    def prices_and_probabilities(self, output: Output, batch: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        """`black_prices` for the mixture, shifted so that its mean is the forward."""
        unit, log_weights = batch["deviation"][:, None], output.log_weights.log_softmax(dim=1)
        log_forwards = output.locations * unit
        log_forwards = log_forwards - (log_weights + log_forwards).logsumexp(dim=1, keepdim=True)
        return black_prices(log_weights, log_forwards, output.widths * unit, batch["log_strikes"])

    def price_errors(self, mixture: Tensor, batch: dict[str, Tensor]) -> Tensor:
        """At the strikes within 2.5 deviations of the median."""
        batch = {name: field.double() for name, field in batch.items()}
        prices, _ = self.prices_and_probabilities(Output.of(mixture.double()), batch)
        deviation = batch["deviation"][:, None]
        central = (batch["log_strikes"] / deviation + 0.5 * deviation).abs() <= 2.5
        return 1e4 * (prices - batch["prices"]).abs()[central]
