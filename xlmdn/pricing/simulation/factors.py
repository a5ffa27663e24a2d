"""Splits correlated normals into independent factors, the one that moves the underlying most first."""

from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.pricing.simulation import points
from xlmdn.pricing.simulation.points import Rule

LOADING_STEP = 0.25
_LEAST_SHARE = 0.04  # of the sum's variance, that a direction must explain to serve as the main factor
_MOST_ON_A_GRID, _RISING_SHARE = 4, 0.33  # holdings; and of the steepest direction's variance
_BENDS, _MARGIN = 6, 0.05
_LIKELY = 2.5  # standard deviations by which each holding may stray
_ROUNDING = 1e-15  # of a variance
_TIE = 1e-7  # far above rounding, and too little to matter
_CONTROL_LEVELS = np.array([-1.5, 0.0, 1.5])[:, None]


class Factors(NamedTuple):
    """Holding i is forwardᵢ · exp(mainᵢ y + othersᵢ · ε − half its variance), for independent normals y and ε."""

    forwards: Array  # (rows, k)
    main: Array  # (rows, k)
    others: Array  # (rows, k, k − 1), the weightiest first
    deviation: Array  # (rows, 1), about the sum's standard deviation
    fineness: Array  # (rows,): how closely a line must be read. For lognormals, the largest of `main` in LOADING_STEPs
    quantiles: Array | None = None  # (rows, k, scores): under smiles, each holding's own law in place of the lognormal

    def gross(self) -> Array:
        """The forward with every holding taken long: (rows, 1)."""
        return np.abs(self.forwards).sum(axis=1, keepdims=True)

    def rows(self, rows: slice | Array) -> "Factors":
        return Factors(*(field[rows] for field in self if field is not None))

    def moves(self, rule: Rule, seed: int) -> tuple[Array, Array]:
        """othersᵢ · ε at a rule's points (rows, k, p), and their weights. Sobol's are still to be `controlled`."""
        if rule.coarse:
            nodes, weights = rule.grids()
            return self.others @ nodes, np.tile(weights, (len(self.others), 1))
        normals, sizes = points.sobol_normals(seed, self.others.shape[2], 0, rule.fine), np.abs(self.forwards)[:, None]
        stretch, weights = points.widening(normals, (sizes @ self.others**2)[:, 0] / sizes.max(axis=2).clip(1e-300))
        return (self.others * stretch[:, None]).astype(np.float32) @ normals, weights

    def loadings(self) -> Array:
        """On every factor, the main one first: (rows, k, k)."""
        return np.concatenate((self.main[..., None], self.others), axis=2)

    def tilts(self) -> Array:
        """Each holding's share of the gross sum, at three levels of the main factor: (rows, 3, k)."""
        tilts = self.forwards[:, None] * np.exp(self.main[:, None] * (_CONTROL_LEVELS - 0.5 * self.main[:, None]))
        return tilts / (np.abs(tilts).sum(axis=2, keepdims=True) + 1e-300)

    def controlled(self, weights: Array, moves: Array, surprises: Array) -> Array:
        """Probabilities under which `surprises` (rows, any, p) vanish, and the sum's log has its known moments."""
        tilts, residual = self.tilts(), self.others @ self.others.mT
        linear, middle = tilts.astype(np.float32) @ moves, tilts[:, 1:2]
        squares = linear**2 - (tilts @ residual * tilts).sum(axis=2, keepdims=True)
        convexity = middle.astype(np.float32) @ (moves * moves) - middle @ residual.diagonal(0, 1, 2)[..., None]
        controls = np.concatenate((surprises, linear, squares, convexity), axis=1)
        by_scramble = controls.reshape(*controls.shape[:2], points.SCRAMBLES, -1).swapaxes(1, 2)
        found = points.controlled(weights.reshape(len(weights), points.SCRAMBLES, -1), by_scramble)
        return found.reshape(weights.shape)

    def aligned_with(self, base: "Factors") -> "Factors":
        """The same law with its factors turned to match those of `base`, so that both err alike."""
        own = self.loadings()
        left, _, right = np.linalg.svd((own * np.abs(self.forwards)[..., None]).mT @ base.loadings())
        turned = own @ left @ right
        return self._replace(main=turned[..., 0], others=turned[..., 1:], fineness=base.fineness)


def lognormal_factors(forwards: Array, covariance: Array, prices_only: bool = False) -> Factors:
    """For Σ forwardsᵢ Xᵢ, from forwards (rows, k) and the covariance of the logs (rows, k, k)."""
    exposures = forwards[..., None]
    variance = np.abs(exposures.mT @ (covariance + 0.5 * covariance * covariance) @ exposures)
    # A perfect hedge leaves only rounding, whose lines would cross a strike at every node.
    is_riskless = variance < _ROUNDING * (covariance.diagonal(0, 1, 2)[:, None] @ (exposures * exposures))
    if np.count_nonzero(is_riskless):
        covariance = covariance * ~is_riskless
    main, least = _loadings(covariance, exposures), _LEAST_SHARE * variance
    # Grids and densities need lines that never turn. Sobol points gain more from the steepest direction.
    has_grid = forwards.shape[1] <= _MOST_ON_A_GRID
    if (has_grid or not prices_only) and (main * exposures).min() < 0:
        is_needed = has_grid or _may_turn(covariance, main * exposures)
        if np.count_nonzero(is_needed):
            rising = _rising(covariance, exposures)
            enough = least if has_grid else _RISING_SHARE * (main.mT @ exposures) ** 2
            main = np.where(is_needed & ((rising.mT @ exposures) ** 2 > enough), rising, main)
    sizes = np.abs(exposures)
    if np.count_nonzero(is_hedged := (main.mT @ exposures) ** 2 < least):
        scale = np.sqrt(sizes)
        widest = principal_axes(scale * covariance * scale.mT)[1][..., :1]
        main = np.where(is_hedged, _loadings(covariance, scale * widest), main)
    others = _pivoted_root(covariance, main, sizes[..., 0])
    return Factors(
        forwards, main[..., 0], others, np.sqrt(variance[:, 0]), np.abs(main).max(axis=(1, 2)) // LOADING_STEP + 1
    )


def _pivoted_root(covariance: Array, main: Array, sizes: Array) -> Array:
    """Cholesky's factor (rows, k, k − 1) of what `main` leaves, taking next the holding that adds most convexity.

    Each factor is then mostly one holding's own, which suits Sobol points better than principal components do.
    """
    from xlmdn.kernels.lines import pivoted_root  # late, as it compiles

    root = np.zeros((len(sizes), sizes.shape[1] - 1, sizes.shape[1]))
    residual, rounding = covariance - main * main.mT, 1e-13 * covariance.diagonal(0, 1, 2) + 1e-300
    pivoted_root(np.ascontiguousarray(residual), np.ascontiguousarray(rounding), np.ascontiguousarray(sizes), root)
    return root.mT


def _loadings(covariance: Array, blend: Array) -> Array:
    """Of each log on the standardised blend (rows, k, 1) of all of them."""
    pull = covariance @ blend
    rounding = _ROUNDING * (covariance.diagonal(0, 1, 2)[:, None] @ (blend * blend)) + 1e-300
    return pull / np.sqrt(np.abs(blend.mT @ pull) + rounding)


def _may_turn(covariance: Array, gains: Array) -> Array:
    """Whether the holdings that lose along a direction could outweigh the rest. `gains` is (rows, k, 1)."""
    deviations = np.sqrt(np.abs(covariance.diagonal(0, 1, 2)))[..., None]
    return gains.mT @ np.exp(-_LIKELY * np.sign(gains) * deviations) < 0


def _rising(covariance: Array, exposures: Array) -> Array:
    """Loadings on a direction near the steepest, along which each holding gains, as in Choi (2018).

    The sum then crosses a strike once, and its price is smooth in the other factors. Holdings that lose are given
    more of the blend, by steepest descent.
    """
    signs, variances = np.sign(exposures), covariance.diagonal(0, 1, 2)[..., None] + 1e-300
    blend, pull = exposures, covariance @ exposures
    for _ in range(_BENDS):
        shortfall = signs * np.maximum(_MARGIN * np.sqrt(variances * np.abs(blend.mT @ pull)) - signs * pull, 0.0)
        step = shortfall / variances
        effect = covariance @ step
        length = (step.mT @ shortfall) / (np.abs(step.mT @ effect) + 1e-9 * (step.mT @ shortfall) + 1e-300)
        # A row that already rises stays as it is, whatever the others in the batch need.
        length *= (signs * pull).min(axis=1, keepdims=True) < 0
        blend, pull = blend + length * step, pull + length * effect
        if (signs * pull).min() >= 0:
            break
    return _loadings(covariance, blend)


def square_root(matrix: Array) -> Array:
    """The symmetric root. Unlike Cholesky's it exists for singular matrices, and it moves smoothly under a bump."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T


def factor_order(root: Array, exposures: Array) -> Array:
    """A rotation (k, k) that puts the underlying's main factor first and the others in order of their effect."""
    effects = exposures[:, None] * root
    total = effects.sum(axis=0)
    directions = principal_axes(100 * np.outer(total, total) + effects.T @ effects)[1]
    return directions * (-1.0 if total @ directions[:, 0] < -1e-6 * np.abs(effects).max() else 1.0)


def principal_axes(matrix: Array) -> tuple[Array, Array]:
    """The eigenvalues (…, k) and eigenvectors (…, k, k) of a symmetric matrix, the largest first.

    LAPACK leaves each vector's sign, and the axes of equal eigenvalues, to the processor's rounding. Points would then
    fall differently on each machine, so a faint uneven diagonal settles both.
    """
    uneven = np.sqrt(np.arange(2.0, matrix.shape[-1] + 2))
    vectors = np.linalg.eigh(matrix + _TIE * np.abs(matrix).max(axis=(-2, -1), keepdims=True) * np.diag(uneven))[1]
    vectors = vectors * np.copysign(1.0, uneven @ vectors)[..., None, :]
    return (vectors * (matrix @ vectors)).sum(axis=-2)[..., ::-1], vectors[..., ::-1]
