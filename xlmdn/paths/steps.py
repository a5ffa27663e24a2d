"""A market as a table of steps between dates, whatever its vol model."""

from functools import lru_cache
from importlib import import_module
from typing import NamedTuple, Protocol, cast

import numpy as np
from scipy.optimize import nnls

from xlmdn.arrays import Array
from xlmdn.market.bumps import Bumps
from xlmdn.market.market import Market
from xlmdn.market.signature import Path, cross_area

_LEAST_VARIANCE = 1e-24  # an asset with no vol keeps its Brownian correlation
_RIDGE = 1e-9  # makes a singular correlation matrix regular


class Tables(NamedTuple):
    """How each asset moves alone, in float32. Date 0 is today, and its deviation is 0.

    An asset is a position along its tables. The step to each date adds deviation × a standard normal to it.
    `growths` there gives log(price / forward) on that date, and `onward` the position from which the next step
    starts. Both rise, and are read by `kernels.tables`.
    """

    origins: Array  # (n,), the positions today
    deviations: Array  # (dates, n)
    growths: Array  # (dates, n, entries)
    onward: Array  # (dates, n, entries)


class Steps(NamedTuple):
    """The tables, and what joins the assets. The normal of asset i is drifts[i] + loadings[i] · independent shocks."""

    origins: Array
    deviations: Array
    growths: Array
    onward: Array
    drifts: Array  # (dates, n), of a quanto asset
    loadings: Array  # (dates, n, n). Every asset rises with the first shock
    log_forwards: Array  # (dates, n), log(forward / spot) in the asset's own currency


class Model(Protocol):
    """The module of this package that is named after a vol model's `kind`."""

    DESCRIPTION: str
    STEP_GROWTH: float  # a later step may be longer than `longest_step`, up to this share of the time to its end

    def longest_step(self, market: Market, maturity: float) -> float:
        """In years. It may be infinite."""

    def tables(self, market: Market, bumps: Bumps, times: Array) -> Tables:
        """Under one row of bumps. `times` rise strictly from 0, and there are at least two."""


def model_of(market: Market) -> Model:
    return cast(Model, import_module(f"{__package__}.{market.vols.kind}"))


def steps_of(market: Market, bumps: Bumps, times: Array) -> Steps:
    """Under one row of bumps, to dates that start today. Only today may be repeated."""
    rows = np.cumsum(times > 0)
    distinct = np.append(0.0, times[times > 0] if rows[-1] else 1.0)
    origins, *by_date = model_of(market).tables(market, bumps, distinct)
    deviations, growths, onward = (
        table if len(distinct) == len(times) == rows[-1] + 1 else table[rows] for table in by_date
    )
    correlations, drifts = joins_of(market, bumps, times)
    loadings = np.array([_loadings(matrix.tobytes()) for matrix in correlations])
    spots = market.spots if bumps.spots is None else bumps.spots[0]
    rate = None if bumps.rate is None else bumps.rate.repeat(len(times))
    log_forwards = market.carry.log_growth(market.rate, spots, times, rate) + np.zeros(len(spots))
    return Steps(
        origins, deviations, growths, onward, *(each.astype(np.float32) for each in (drifts, loadings, log_forwards))
    )


def joins_of(market: Market, bumps: Bumps, times: Array) -> tuple[Array, Array]:
    """The correlation of each step's normals (dates, n, n), and their drifts (dates, n)."""
    vols = market.vols.at_the_money.shifted_path(bumps.vols)
    correlation = market.correlation if bumps.correlation is None else bumps.correlation[0]
    # Vols that move out of step with each other lower the correlation over a step.
    covariances = _by_step(cross_area(vols, times)) + _LEAST_VARIANCE
    spreads = np.sqrt(covariances.diagonal(0, 1, 2))
    overlaps = np.round(covariances / (spreads[:, :, None] * spreads[:, None]), 9)
    return correlation * overlaps, _quanto_drifts(market, vols, times) / spreads


def _by_step(totals: Array) -> Array:
    return totals - np.concatenate((totals[:1], totals[:-1]))


def _quanto_drifts(market: Market, vols: Path, times: Array) -> Array | float:
    """−ρ ∫σ·σ_FX dt over each step: (dates, n)."""
    quanto = market.carry.quanto
    return 0.0 if quanto is None else _by_step(quanto.log_adjustment(vols, times))


def rising_direction(root: Array) -> Array:
    """The unit mix (n,) of the factors in `root` (assets, n) on which the least loading is as large as can be.

    Those loadings are each asset's correlation with the long-only mix of least variance.
    """
    mix = nnls(np.vstack((root.T, np.ones(len(root)))), np.append(np.zeros(len(root)), 1.0))[0] @ root
    return mix / np.linalg.norm(mix)


@lru_cache(maxsize=1024)
def _loadings(packed: bytes) -> Array:
    """A root of a correlation matrix, led by the `rising_direction`. It moves smoothly, so that bumps err alike."""
    entries = np.frombuffer(packed)
    values, vectors = np.linalg.eigh(entries.reshape(round(len(entries) ** 0.5), -1))
    root = (vectors * np.sqrt(np.maximum(values, _RIDGE))) @ vectors.T
    mirror = rising_direction(root) + np.eye(len(root))[0]
    return root @ (np.outer(mirror, mirror) / mirror[0] - np.eye(len(root)))
