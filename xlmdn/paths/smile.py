"""Quoted smiles, by the Bass construction: each asset is a martingale that gives back its quotes on every date."""

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cache import kept
from xlmdn.kernels.bass import fill_bass_tables
from xlmdn.market.bumps import Bumps, slides
from xlmdn.market.market import Market
from xlmdn.market.smile import Smiles, finer_scores
from xlmdn.market.smile.surface import Surface
from xlmdn.paths.steps import Tables

DESCRIPTION = "local vol that gives back each asset's quotes on every date, by the Bass construction"
STEP_GROWTH = 1 / 6
_LONGEST_STEP, _FEWEST_STEPS = 1 / 12, 6  # shorter steps bring the construction nearer to Dupire's
_ENTRIES, _FINENESS = 256, 3  # of a table, and of the scores; more of each for many steps or a sharp law
_FEW_DATES, _MOST_DETAIL = 50, 5000  # the second over all dates and assets, which bounds memory


def longest_step(market: Market, maturity: float) -> float:
    return min(_LONGEST_STEP, maturity / _FEWEST_STEPS)


def tables(market: Market, bumps: Bumps, times: Array) -> Tables:
    smiles = market.vols
    assert isinstance(smiles, Smiles)
    moved = slides(market, bumps, 1, smiles.tenors)
    is_sharp = any(fitted.is_sharp for surface in smiles.surfaces for fitted in surface.slices)
    count = len(smiles.surfaces)
    detail = min(4 if is_sharp else 2 if len(times) > _FEW_DATES else 1, max(_MOST_DETAIL // (count * len(times)), 1))
    origins, deviations = np.empty(count, np.float32), np.empty((len(times), count), np.float32)
    growths, onward = np.empty((2, len(times), count, _ENTRIES * detail), np.float32)
    for asset, surface in enumerate(smiles.surfaces):
        shift = 0.0 if bumps.vols is None else bumps.vols.item(asset)
        tenors = smiles.tenors.searchsorted(surface.tenors)
        slide = np.zeros(len(tenors)) if moved is None else moved[0, tenors, asset % moved.shape[2]]
        fitted = _fitted(surface, times[1:], shift, slide + 0.0, detail)  # −0 would be another key
        origins[asset], deviations[:, asset], growths[:, asset], onward[:, asset] = fitted
    return Tables(origins, deviations, growths, onward)


@kept
def _fitted(
    surface: Surface, times: Array, shift: float, slide: Array, detail: int
) -> tuple[float, Array, Array, Array]:
    """One asset's part of each field of `Tables`, from the dates after today."""
    scores = finer_scores(_FINENESS * detail).copy()
    quantiles = surface.quantiles(times, np.full(len(times), shift), np.tile(slide, (len(times), 1)), scores)
    deviations = np.empty(len(times) + 1, np.float32)
    growths, onward = np.empty((2, len(deviations), _ENTRIES * detail), np.float32)
    return fill_bass_tables(quantiles, scores, deviations, growths, onward), deviations, growths, onward
