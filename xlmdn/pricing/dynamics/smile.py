"""Quoted smiles. Each asset keeps the law that its quotes imply, and a Gaussian copula joins them."""

from functools import cache, cached_property
from typing import Any

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.smile import SCORES, Smiles, finer_scores, needs_finer_scores
from xlmdn.pricing.dynamics.base import Response
from xlmdn.pricing.holdings import LEAST_VARIANCE, Holdings
from xlmdn.pricing.scenarios import Scenarios

MARGINALS = "tables"
correlation = Holdings.correlation

REFINED, _TWO_PEAKS = 16, 64  # entries of a table for each step of SCORES
FINE_SCORES = np.linspace(SCORES[0], SCORES[-1], REFINED * (len(SCORES) - 1) + 1)
_BELL = np.exp(-0.5 * FINE_SCORES**2) / np.exp(-0.5 * FINE_SCORES**2).sum()


def _smiles(scenarios: Scenarios) -> Smiles:
    smiles = scenarios.market.vols
    assert isinstance(smiles, Smiles)
    return smiles


def most_nodes(assets: int) -> int:
    return min(max(80 // assets, 5), 16)


def quantiles(holdings: Holdings, fineness: int = 1) -> Array:
    """Each holding's log(level / forward) at SCORES, or finer ones: (rows, k, scores)."""
    scenarios, (rows, nodes) = holdings.scenarios, holdings.times.shape
    if scenarios.underlying.schedule(scenarios.maturity) is None:
        return scenarios.quantiles(fineness)
    # A blend of dates has the smile of its own date, and a little less variance.
    dated = scenarios.at(holdings.times)
    variances = dated.covariance().diagonal(0, 1, 2).reshape(rows, nodes, -1).mT.reshape(rows, -1)
    found = dated.quantiles(fineness)
    found = found.reshape(rows, nodes, *found.shape[1:]).swapaxes(1, 2).reshape(rows, -1, found.shape[2])
    return found * np.sqrt(np.abs(holdings.covariance.diagonal(0, 1, 2)) / (variances + LEAST_VARIANCE))[..., None]


def marginals(holdings: Holdings) -> tuple[Array, Array]:
    return quantiles(holdings), holdings.correlation()


@cache
def _refinement() -> Array:
    """Cubic interpolation from SCORES to FINE_SCORES, as a matrix."""
    from scipy.interpolate import CubicSpline

    return CubicSpline(SCORES, np.eye(len(SCORES)))(FINE_SCORES).T


def level_table(quantiles: Array) -> Array:
    """Each asset's level over its forward at FINE_SCORES, with a mean of exactly 1: (…, n, fine scores).

    The quantiles are at those scores, or at SCORES.
    """
    if quantiles.shape[-1] != len(FINE_SCORES):  # as one product, which reads the matrix once
        quantiles = (quantiles.reshape(-1, len(SCORES)) @ _refinement()).reshape(*quantiles.shape[:-1], -1)
    levels = np.exp(quantiles)
    return levels / (levels @ _BELL)[..., None]


def implied_vols(scenarios: Scenarios, log_strikes: Array) -> Array:
    return _smiles(scenarios).vols(scenarios.maturity, log_strikes, 0)


class _Quoted:
    """Each holding is read from its table, at its own normal score."""

    bridge = np.ones((1, 1))

    def __init__(self, holdings: Holdings, base: Response | None) -> None:
        self._holdings, self._quantiles = holdings, quantiles(holdings)[0]
        # A spline would overshoot between two peaks. A bump is read as its base is, so that they err alike.
        self.is_fine: bool = bool(
            base.is_fine if isinstance(base, _Quoted) else needs_finer_scores(self._quantiles).any()
        )
        self._scores = finer_scores(_TWO_PEAKS) if self.is_fine else FINE_SCORES
        self._spacing = float(self._scores[1] - self._scores[0])
        self.fourth_moments = np.exp(4 * self._quantiles) @ _BELL[::REFINED] * REFINED
        self.key: tuple[Any, ...] = ("smile", self._quantiles, self.is_fine)

    def growth(self, shocks: Array) -> Array:
        cells, parts = self._locate(shocks[0])
        return self._table.take(cells) + parts * self._rises.take(cells)

    def slopes(self, shocks: Array) -> Array:
        return self._rises.take(self._locate(shocks)[0]) / self._spacing

    def _locate(self, scores: Array) -> tuple[Array, Array]:
        places = ((scores - float(SCORES[0])) * (1 / self._spacing)).clip(0, len(self._scores) - 1.01)
        cells = np.floor(places)
        return cells.astype(np.intp) + len(self._scores) * np.arange(len(self._quantiles))[:, None], places - cells

    @cached_property
    def _table(self) -> Array:
        if not self.is_fine:
            return level_table(self._quantiles).ravel()
        levels, bell = np.exp(quantiles(self._holdings, _TWO_PEAKS)[0]), np.exp(-0.5 * self._scores**2)
        return (levels / (levels @ bell / bell.sum())[:, None]).ravel()

    @cached_property
    def _rises(self) -> Array:
        return np.diff(self._table)


def response(holdings: Holdings, base: Response | None = None) -> Response:
    if base is None:
        _smiles(holdings.scenarios).require_in_reach(holdings.scenarios.maturity[0])
    return _Quoted(holdings, base)
