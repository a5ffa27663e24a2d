"""The holdings that an underlying combines, with their forwards and covariance. Both engines start from these."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from xlmdn.arrays import Array
from xlmdn.errors import InputError
from xlmdn.market.bumps import Bumps
from xlmdn.market.signature import product_area, root_steps
from xlmdn.pricing.scenarios import Scenarios
from xlmdn.pricing.underlyings.base import Schedule

_BLOCK_SIZE = 40_000  # array elements at a time: keeps work in the processor's cache and memory bounded
_SMILE_WIDTH = 30  # of those, that each smile counts for
_MOST_COVARIANCES, _AT_ONCE = 4_000_000, 2**19  # of one row, in dates × assets²; and holdings × dates
LEAST_VARIANCE = 1e-28  # what has no risk is priced as a lognormal this narrow
_NO_VARIANCE = 1e-14  # too little to show in single precision
LARGEST_VARIANCE = 600.0  # of a log, short of overflow
WIDEST_BULK = 0.3  # of the forward. A larger deviation comes from a far tail, and says little of the law's middle


@dataclass(slots=True)
class Holdings:
    """k = n × nodes, asset by asset. There is one node, at maturity, unless the underlying is observed more often."""

    scenarios: Scenarios
    forwards: Array  # (rows, k)
    times: Array  # (rows, nodes)
    fixed: float = 0.0  # added to the underlying's level, for past fixings
    _covariance: Array | None = None  # at maturity, left until it is asked for

    @property
    def covariance(self) -> Array:
        """Of the logs, were each vol that at the money: (rows, k, k)."""
        if self._covariance is None:
            self._covariance = self.scenarios.covariance()
        return self._covariance

    def rows(self, rows: slice | Array) -> "Holdings":
        arrays = self.forwards[rows], self.times[rows]
        return Holdings(self.scenarios.rows(rows), *arrays, self.fixed, self.covariance[rows])

    def correlation(self) -> Array:
        """Of the logs: (rows, k, k). A holding with no variance keeps its Brownian correlation."""
        nodes, brownian = self.times.shape[1], self.scenarios.correlation
        total = self.covariance + LEAST_VARIANCE * (brownian if nodes == 1 else np.kron(brownian, np.eye(nodes)))
        deviations = np.sqrt(np.abs(total.diagonal(0, 1, 2)))[..., None]
        return total / (deviations * deviations.mT)

    def shares(self) -> Array:
        """Each holding's forward over their sum: (rows, k)."""
        return self.forwards / self.forwards.sum(axis=1, keepdims=True)


def holdings_of(scenarios: Scenarios, most_nodes: int = 1) -> Holdings:
    """A holding for each asset and date. More dates than `most_nodes` are condensed to that many."""
    schedule = scenarios.underlying.schedule(scenarios.maturity)
    if schedule is None:
        return Holdings(scenarios, scenarios.forwards(), scenarios.maturity[:, None])
    dates, assets = schedule.times.shape[1], scenarios.weights.shape[1]
    if dates > (most := _MOST_COVARIANCES // assets**2):
        raise InputError(f"fixings: {dates:,} dates on {assets} assets are too many. Give at most {most:,}.")
    if len(scenarios) <= (size := max(_AT_ONCE // (assets * dates * min(dates, most_nodes)), 1)):
        return _condensed(scenarios, schedule, most_nodes)
    parts = [
        holdings_of(scenarios.rows(slice(start, start + size)), most_nodes) for start in range(0, len(scenarios), size)
    ]
    forwards, times, covariance = map(
        np.concatenate, zip(*((each.forwards, each.times, each.covariance) for each in parts), strict=True)
    )
    return Holdings(scenarios, forwards, times, schedule.fixed, covariance)


def beside_bumped(scenarios: Scenarios, most_nodes: int) -> Holdings:
    """Each holding twice: first without the bumps to vols and spots, and then with them."""
    shape, (_, spots, vols, rate) = scenarios.weights.shape, scenarios.bumps
    assets = np.broadcast_to(scenarios.own(np.arange(len(scenarios.market.names))), shape)
    spots = None if spots is None else np.hstack((scenarios.market.spots[assets], spots))
    bumps = Bumps(None, spots, None if vols is None else np.hstack((0 * vols, vols)), rate)
    twice = replace(scenarios, weights=np.tile(scenarios.weights, 2), bumps=bumps, assets=np.tile(assets, 2))
    schedule = twice.underlying.schedule(twice.maturity)
    return holdings_of(twice) if schedule is None else _condensed(twice, schedule, most_nodes)


def cash_of(scenario: Scenarios) -> Array:
    """Which assets of one row have no risk up to maturity: (n,)."""
    return scenario.covariance()[0].diagonal() < _NO_VARIANCE


def joining_correlation(holdings: Holdings) -> Array:
    """Of the Brownian motions along paths, and of the scores on one date: (rows, k, k)."""
    if holdings.scenarios.follows_paths:
        return np.broadcast_to(holdings.scenarios.correlation, holdings.covariance.shape)
    return holdings.correlation()


def in_reach(holdings: Holdings) -> Array:
    """Whether each row's values stay short of overflow."""
    return (holdings.covariance.max(axis=(1, 2)) < LARGEST_VARIANCE) & np.isfinite(holdings.forwards.sum(axis=1))


def require_in_reach(holdings: Holdings, growth: Array | float = 1.0) -> None:
    if not (in_reach(holdings).all() and np.isfinite(holdings.forwards.sum() * np.sum(growth))):
        raise InputError(
            f"maturity: at {holdings.scenarios.maturity[0]:g} years these vols and rates give values too large to "
            "simulate. Check the units of maturity, vols and rate."
        )


def in_blocks(scenarios: Scenarios, points: int = 1) -> Iterator[tuple[slice, Scenarios]]:
    """A few rows at a time, each with this many points to price."""
    rows, assets = scenarios.weights.shape
    if rows == 1:
        yield slice(0, 1), scenarios
        return
    schedule = scenarios.underlying.schedule(scenarios.maturity[:1])
    dates = 1 if schedule is None else schedule.times.shape[1]
    width = max(assets, _SMILE_WIDTH) if scenarios.market.vols.kind == "smile" else assets
    size = max(1, _BLOCK_SIZE // (assets * width * (dates + min(dates, 8) ** 2) // 2 + points))
    for start in range(0, rows, size):
        yield slice(start, start + size), scenarios.rows(slice(start, start + size))


def _condensed(scenarios: Scenarios, schedule: Schedule, most_nodes: int) -> Holdings:
    """Each node holds a blend of the dates, with their forward and their covariance with every other blend.

    Two dates share the covariance that has built up by the earlier one. So each stretch between dates adds its own
    covariance, times the part of each blend that is still to be fixed.
    """
    rows, dates = schedule.times.shape
    dated = replace(scenarios, bumps=scenarios.bumps._replace(correlation=None)).at(schedule.times)
    blends = np.eye(dates)[None] if dates <= most_nodes else _gauss_blends(scenarios, schedule.times, most_nodes)
    growth = np.exp(dated.log_growth()).reshape(rows, dates, -1).mT
    to_come = (blends[:, None] * growth[:, :, None])[..., ::-1].cumsum(axis=3)[..., ::-1]  # (rows, n, nodes, dates)
    forwards = (schedule.share * scenarios.weights * scenarios.spots)[..., None] * to_come[..., 0]
    to_come = to_come / to_come[..., :1]
    steps, next_dates = root_steps(scenarios.vols(), schedule.times)
    shocks = (np.take_along_axis(to_come, next_dates[:, None, None], axis=3) * steps.mT[:, :, None]).reshape(
        rows, -1, steps.shape[1]
    )
    nodes = blends.shape[1]
    covariance = shocks @ shocks.mT
    by_asset = covariance.reshape(rows, -1, nodes, scenarios.weights.shape[1], nodes)
    by_asset *= scenarios.correlation[..., None, :, None]
    forwards, times = forwards.reshape(rows, -1), (blends @ schedule.times[..., None])[..., 0] / blends.sum(axis=2)
    return Holdings(scenarios, forwards, np.maximum(times, 0.0), schedule.fixed, covariance)


def _gauss_blends(scenarios: Scenarios, times: Array, nodes: int) -> Array:
    """Lagrange's polynomials on the Gauss nodes of the dates, by Golub and Welsch's method: (rows, nodes, dates).

    They add up to 1 on each date. Unlike plain groups of neighbours, they also keep the average's skewness. Their
    variable is mostly the variance built up, in which a path is smooth even across an event.
    """
    vols = scenarios.at(times).own_path(scenarios.market.vols.at_the_money.path)
    variance = product_area(vols, vols, times.ravel()).sum(axis=1).reshape(times.shape)
    variance -= variance[:, :1]
    clock = 1.4 * variance / np.maximum(variance[:, -1:], 1e-300) + np.linspace(-1.0, -0.4, times.shape[1])
    clock = (clock + 1) * (2 / (clock[:, -1:] + 1)) - 1  # onto −1 to 1, even with no variance
    basis = np.linalg.qr(chebvander(clock, nodes - 1))[0]
    blends = (basis @ np.linalg.eigh((basis.mT * clock[:, None]) @ basis)[1]).mT
    return blends * blends.sum(axis=2, keepdims=True)
