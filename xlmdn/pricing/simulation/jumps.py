"""What the jumps of a payoff on a worst-of or best-of add to its Greeks, in closed form along one factor.

All holdings rise with that factor. So on each path they are all beyond a jump from one score on, which one of them
decides. No rounding is then needed, which on many assets would be noisy, and beside a calm one biased.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from xlmdn.arrays import Array
from xlmdn.kernels.averages import find_shifts
from xlmdn.kernels.payoffs import add_ties
from xlmdn.kernels.tables import fill_positions
from xlmdn.paths.steps import rising_direction
from xlmdn.pricing.payoff import Payoff
from xlmdn.pricing.simulation.draws import Draws, Points
from xlmdn.pricing.simulation.points import bell
from xlmdn.pricing.simulation.walks import Walk

_LEAST_LOADING, _MOST_JUMPS = 0.02, 4
_NUDGES = np.array([0.0, -1e-3, 1e-3])  # of a jump's log
_STEP = 0.3  # of a holding's score, over which its law's curvature is taken
_TIE_WIDTH, _WIDEST_TIE = 0.6, 1.2  # in deviations of the gap between two holdings' crossings; and in scores
_SHRINK = 1e-4  # makes scores the logs of holdings that are all near 1, as `add_ties` takes them
_NEVER = 1e3  # a score


def jumps_of(draws: Draws, payoff: Payoff) -> list["Jump"]:
    """There are none where they must be rounded instead."""
    amounts, root = payoff.after - payoff.before, draws.factors[0][1:].mean(axis=0, dtype=float)
    if draws.underlying.kind == "sum" or not 0 < np.count_nonzero(amounts) <= _MOST_JUMPS:
        return []
    if not (root @ (factor := rising_direction(root))).min() > _LEAST_LOADING:
        return []
    knots = zip(payoff.knots, amounts, strict=True)
    return [Jump(draws, knot, amount, root, factor) for knot, amount in knots if amount]


class Jump:
    def __init__(self, draws: Draws, level: float, amount: float, root: Array, factor: Array) -> None:
        """`root` (k, k) has the holdings' loadings on the factors of `draws`, and `factor` (k,) is a mix of those."""
        self.walk, self.amount, self.factor = draws.walk, amount, factor.astype(np.float32)
        self.side = 2 * draws.underlying.tail_slope - 1  # 1 for the best, −1 for the worst
        self.loadings = (root @ factor).astype(np.float32)[:, None]
        scaled = root / self.loadings
        self.tie_widths = np.minimum(_TIE_WIDTH * np.linalg.norm(scaled - scaled[:, None], axis=2), _WIDEST_TIE)
        self._steps = (draws.dates - 1) ** 0.5
        self._direction = draws.factors[0] @ self.factor / (self.loadings.T * self._steps)  # raises each score by 1
        self._is_cash, self._sides = self.walk.shares[-1] == 0, np.where(self.walk.forwards < level, _NEVER, -_NEVER)
        logs = np.log(max(level, 1e-300) / (self.walk.forwards * self.walk.shares[-1, :, None])) + _NUDGES
        fill_positions(self.walk.tables.growths[-1], logs, marks := np.empty_like(logs))
        self._marks, self._spans = marks[:, 0].astype(np.float32), (marks[:, 2:] - marks[:, 1:2]) / np.ptp(_NUDGES)
        # A path ends near where the straight one with its score does.
        no_shocks = np.zeros((1, draws.dates, draws.count, 1), np.float32)
        self._scores = self._shifts(no_shocks, np.zeros((draws.count, 1, 1)), rounds=8)[0]

    def on(self, points: Points) -> "Crossings":
        guesses = self._scores - points.shocks.sum(axis=1).swapaxes(0, 1) / self._steps
        shifts, slopes = self._shifts(points.shocks, guesses, rounds=2)
        rates = self._spans / (self.loadings * np.where(slopes > 0, slopes, np.inf).reshape(len(shifts), -1))

        def shocks(beyond: float) -> Array:
            moves = shifts.swapaxes(0, 1)[:, None] + np.float32(beyond)
            return points.shocks + np.multiply(moves, self._direction[..., None], order="C")

        scores = self.factor @ points.scores + shifts.reshape(len(shifts), -1) / self.loadings
        scores[self._is_cash] = self._sides[self._is_cash]
        return Crossings(self, points.counts, scores, rates, shocks)

    def _shifts(self, shocks: Array, guesses: Array, rounds: int) -> tuple[Array, Array]:
        """How far each holding's score must shift for it to end on the jump (k, blocks, paths); see `find_shifts`."""
        shifts, slopes = np.array((guesses, guesses), np.float32)
        origins, deviations, _, onward = self.walk.tables
        given = self.walk.drifts, self._direction, shocks, self._marks
        find_shifts(origins, deviations, onward, *given, rounds, shifts, slopes)
        return shifts, slopes


class Crossings:
    """Where each holding meets a jump, on some paths. Results are as in `Sensitivities`, added up over those."""

    def __init__(
        self, jump: Jump, counts: Array, scores: Array, rates: Array, shocks: Callable[[float], Array]
    ) -> None:
        """`scores` (k, points) are the factor's there, and `rates` their slopes in the jump's log.

        `shocks` gives those that take each holding so many scores of its own beyond the jump.
        """
        self._jump, self._scores, self._rates, self._shocks = jump, scores, rates, shocks
        self._last = scores.min(axis=0) if jump.side > 0 else scores.max(axis=0)
        decides, self._densities = scores == self._last, jump.amount * counts * bell(self._last)
        self._weights = decides * (self._densities / decides.sum(axis=0).clip(1))

    def deltas(self, moved: Sequence[Walk]) -> Array:
        """(1 + moves, k): the deltas, and then with each holding as each move leaves it."""
        ratios = (walk.holdings(self._on_jump) / self._held for walk in moved)
        deltas = self._weights * self._rates
        return np.array([deltas.sum(axis=1), *(np.vecdot(deltas, each) for each in ratios)])

    def gammas(self, by_spot: Callable[[Array], Array] | None) -> Array:
        """(k, k). `by_spot` gives the holdings times their stretch, from shocks; without it, that is 1."""
        walk, around = self._jump.walk, (self._shocks(-_STEP), self._on_jump, self._shocks(_STEP))
        held = np.array((walk.holdings(around[0]), self._held, walk.holdings(around[2])))
        stretch = np.array(list(map(by_spot, around))) / held if by_spot else np.ones((3, 1, 1))
        # A holding's density on the jump is a bell times a rate. Its slope there is the gamma, but for ties.
        rises = np.diff(np.log(held), axis=0)
        terms = np.sqrt(held[1:] * held[:-1]) / held[1] * stretch[1:] * stretch[:-1] * _STEP / rises
        slopes = np.diff(terms, axis=0)[0] / (rises.mean(axis=0) * self._jump.loadings)
        moves = self._rates * stretch[1]
        own = np.nan_to_num(self._last * moves**2 - slopes, posinf=0, neginf=0)
        return np.diag(np.vecdot(self._weights, own)) + self._ties([moves])

    def couplings(self) -> Array:
        """(k, k), off the diagonal."""
        walk = self._jump.walk
        by_date = walk.slopes(self._on_jump).swapaxes(0, 1)[1:]
        return 0.5 * self._ties(by_date * (self._rates * walk.forwards / self._held))

    def _ties(self, moves: Sequence[Array] | Array) -> Array:
        """The second derivatives (k, k) from two holdings' crossing together, added up over `moves` (k, points)."""
        jump, total = self._jump, np.zeros((len(self._scores),) * 2)
        leads = np.exp(_SHRINK * (self._last - self._scores), dtype=float)
        given = jump.side, leads, _SHRINK * jump.tie_widths, _SHRINK * self._densities
        for each in moves if len(total) > 1 else ():
            add_ties(*given, np.nan_to_num(each.astype(float)), total)
        return total

    @cached_property
    def _on_jump(self) -> Array:
        return self._shocks(0.0)

    @cached_property
    def _held(self) -> Array:
        return self._jump.walk.holdings(self._on_jump)
