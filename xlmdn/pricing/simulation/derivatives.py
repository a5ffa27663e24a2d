"""Chooses how each row's sensitivities are found: along lines, by Johnson's formula, or else from draws."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.pricing.holdings import Holdings, holdings_of, require_in_reach
from xlmdn.pricing.payoff import Payoff
from xlmdn.pricing.scenarios import Scenarios
from xlmdn.pricing.simulation.draw_sensitivities import along_draws
from xlmdn.pricing.simulation.extremes.joint_law import JointLaw
from xlmdn.pricing.simulation.extremes.orthants import FactorModel
from xlmdn.pricing.simulation.extremes.quadrature import Quadrature, side_of, suits_johnson
from xlmdn.pricing.simulation.extremes.sensitivities import of_extreme
from xlmdn.pricing.simulation.factors import lognormal_factors
from xlmdn.pricing.simulation.lines.choice import factors_of, smile_factors
from xlmdn.pricing.simulation.lines.sensitivities import along_lines
from xlmdn.pricing.simulation.marginals import are_sharp, growths, marginals
from xlmdn.pricing.simulation.run import is_lognormal_sum
from xlmdn.pricing.simulation.sensitivities import Sensitivities
from xlmdn.pricing.simulation.tolerance import budget

_CERTAIN = 1e-6  # of the gross forward: with a smaller deviation, lines of smiles are too flat to cross a strike
_BLUR = 1e-24  # a variance that puts a certain basket on both sides of a strike that it ends on
_LEAST_WIDTH = 0.08  # see `Quadrature.of`
_Found = dict[int, Sensitivities]


class Nearby(NamedTuple):
    """Some rows' holdings, from `fine_holdings`, and as many `moves` for each row.

    The first moves nothing, and in each other one kind of input moves for every asset at once. If spots move, they go
    up and down in the last two.
    """

    today: Holdings
    tomorrow: Holdings
    moves: Scenarios

    def by_move(self, values: Array) -> Array:
        """From (rows × moves, …) to (rows, moves, …)."""
        return values.reshape(len(self.today.times), -1, *values.shape[1:])

    def row(self, row: int) -> "Nearby":
        today, tomorrow = (each.rows(slice(row, row + 1)) for each in self[:2])
        today.scenarios, tomorrow.scenarios = today.scenarios.held(), tomorrow.scenarios.held()
        return Nearby(today, tomorrow, self.moves.rows(self.by_move(np.arange(len(self.moves)))[row]).held())


class _Laws(NamedTuple):
    """The holdings' `marginals`."""

    today: Array  # (rows, k, any)
    tomorrow: Array
    moved: Array  # (rows, moves, k, any), without the first move
    spot_gaps: Array | None  # (rows, k, 1), between the log forwards of the last two, if they move spots along smiles

    @classmethod
    def of(cls, nearby: Nearby, is_sharp: bool) -> "_Laws":
        moves, gaps = holdings_of(nearby.moves), None
        laws, forwards = nearby.by_move(marginals(moves, is_sharp)), nearby.by_move(moves.forwards)
        if nearby.moves.bumps.spots is not None:
            gaps = np.log(forwards[:, -2] / forwards[:, -1])[..., None]
        return cls(laws[:, 0], marginals(nearby.tomorrow, is_sharp), laws[:, 1:], gaps)

    def stretch(self, rows: Array | int) -> Array | None:
        """d log(holding) / d log(forward) at each fine score, where a smile does not simply follow its spot."""
        if self.spot_gaps is None:
            return None
        gaps = np.log(growths(self.moved[rows, -2]) / growths(self.moved[rows, -1]))
        return 1 + np.nan_to_num(gaps / self.spot_gaps[rows], posinf=0, neginf=0)


def sensitivities(nearby: Nearby, payoffs: Sequence[Payoff], seed: int) -> list[Sensitivities]:
    """Of each row's payoff. They all have as many knots."""
    today, found = nearby.today, _Found()
    shifted = [payoff._replace(knots=payoff.knots - today.fixed) for payoff in payoffs]
    if is_lognormal_sum(today.scenarios):
        return _of_lognormal_sums(nearby, shifted, seed)
    if not today.scenarios.follows_paths:
        laws = _Laws.of(nearby, False)
        is_sharp, outline = are_sharp(laws.today), laws.today
        if len(payoffs) == 1 and is_sharp[0]:  # finer tables are large, so only a lone row is given them
            laws, is_sharp = _Laws.of(nearby, True), ~is_sharp
        if today.scenarios.underlying.kind == "sum":
            found = _of_sums(nearby, laws, outline, shifted, seed)
        else:
            found = _of_extremes(nearby, laws, ~is_sharp, shifted, seed)
    if len(payoffs) > 1:
        return [found.get(row) or sensitivities(nearby.row(row), [each], seed)[0] for row, each in enumerate(payoffs)]
    if found:
        return [found[0]]
    today, tomorrow, moves = nearby.row(0)
    return [along_draws(today, tomorrow, holdings_of(moves.rows(slice(1, None))), shifted[0], seed)]


def _of_lognormal_sums(nearby: Nearby, payoffs: list[Payoff], seed: int) -> list[Sensitivities]:
    today, (rows, count) = nearby.today, nearby.today.forwards.shape
    require_in_reach(today)
    factors, later = (lognormal_factors(each.forwards, each.covariance + _BLUR * np.eye(count)) for each in nearby[:2])
    unmoved = np.zeros((rows, len(nearby.moves) // rows - 1, count, 0))  # their covariance says all
    return along_lines(factors, later, unmoved, None, payoffs, budget(today), seed)


def _of_sums(nearby: Nearby, laws: _Laws, outline: Array, payoffs: list[Payoff], seed: int) -> _Found:
    today, tomorrow, _ = nearby
    factors, is_apt = factors_of(today, False, outline)
    if factors is None or not (is_risky := (factors.deviation > _CERTAIN * factors.gross())[:, 0]).any():
        return {}
    rows = np.flatnonzero(is_apt)[is_risky]
    later = smile_factors(tomorrow.forwards[rows], tomorrow.correlation()[rows], laws.tomorrow[rows], False)
    own = [payoffs[row] for row in rows]
    found = along_lines(factors.rows(is_risky), later, laws.moved[rows], laws.stretch(rows), own, budget(today), seed)
    return dict(zip(rows.tolist(), found, strict=True))


def _of_extremes(nearby: Nearby, laws: _Laws, is_apt: Array, payoffs: list[Payoff], seed: int) -> _Found:
    (today, tomorrow, _), side, found = nearby, side_of(nearby.today), _Found()
    rows, correlation = np.flatnonzero(is_apt & suits_johnson(today, takes_cash=True)), today.correlation()
    turns = tomorrow.correlation() - correlation
    for row, model in zip(rows.tolist(), FactorModel.of_each(correlation[rows]), strict=True):
        growth = growths(np.concatenate((laws.today[row, None], laws.tomorrow[row, None], laws.moved[row])))
        joint = JointLaw(today.forwards[row], growth[0], correlation[row], side)
        if quadrature := Quadrature.of(joint, model, _LEAST_WIDTH):
            # Tomorrow's law keeps today's correlation, so as to share its points.
            later = JointLaw(tomorrow.forwards[row], growth[1], correlation[row], side)
            own = of_extreme(quadrature, later, growth[2:], laws.stretch(row), payoffs[row], 2 * budget(today), seed)
            found[row] = own._replace(decay=own.decay + np.vdot(own.couplings, turns[row]).item())
    return found
