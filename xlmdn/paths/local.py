"""The paper's local vol, σ(S / S(0))."""

import numpy as np

from xlmdn.arrays import Array
from xlmdn.kernels.lamperti import fill_local_tables
from xlmdn.market.bumps import Bumps
from xlmdn.market.market import Market
from xlmdn.market.vols import LOCAL_VOL_CAP, LocalVol
from xlmdn.paths.steps import Tables

DESCRIPTION = "the paper's local vol, in steps of second order"
STEP_GROWTH = 0.0
_ENTRIES, _FEW_DATES, _MANY_TABLES = 256, 30, 2048  # a table has twice the entries beyond a few dates, if memory allows
_FEWEST_STEPS, _MOST_STEPS, _LEAST_A_YEAR = 8, 256, 6
_A_YEAR, _REACH = 32, 3.5  # steps, times the square of the steepest slope of σ in log x within so many deviations
_SAMPLES = (np.arange(4) + 0.5) / 4


def longest_step(market: Market, maturity: float) -> float:
    """Short enough that no asset's vol changes much within it."""
    vols = _vols(market)
    log_levels = np.linspace(-1.0, 1.0, 41) * np.clip(_REACH * vols.at(np.ones(1)).max() * maturity**0.5, 1.0, 4.0)
    steepest = np.abs(np.gradient(vols.at(np.exp(log_levels)), log_levels, axis=1)).max()
    return maturity / np.clip(maturity * max(_LEAST_A_YEAR, _A_YEAR * steepest**2), _FEWEST_STEPS, _MOST_STEPS)


def tables(market: Market, bumps: Bumps, times: Array) -> Tables:
    """With sticky strikes σ stays a function of the price, and otherwise it follows a bumped spot."""
    parameters, lengths = _vols(market).parameters, np.diff(times)
    spots = market.spots if bumps.spots is None else bumps.spots[0]
    sampled = (times[:-1, None] + lengths[:, None] * _SAMPLES).ravel()
    rate = None if bumps.rate is None else bumps.rate.repeat(len(sampled))
    log_forwards = market.carry.log_growth(market.rate, spots, sampled, rate).reshape(len(lengths), len(_SAMPLES), -1)
    log_forwards = log_forwards.mean(axis=1) + market.sticky_strikes * np.log(spots / market.spots)
    shifts = np.zeros(len(spots)) if bumps.vols is None else bumps.vols[0]
    # A vol of 0 bumped down keeps its sign, so that central differences stay right.
    signs = np.where((parameters[:, 2] == 0) & (shifts < 0), -1.0, 1.0)
    models = np.column_stack((parameters, np.full(len(spots), LOCAL_VOL_CAP), signs * shifts))
    deviations = np.empty((len(spots), len(times)), np.float32)
    detail = 2 if len(times) > _FEW_DATES and deviations.size < _MANY_TABLES else 1
    growths, onward = np.empty((2, *deviations.shape, _ENTRIES * detail), np.float32)
    assets = zip(models, log_forwards.T.copy(), deviations, growths, onward, strict=True)
    origins = [fill_local_tables(model.copy(), own, lengths, *filled) for model, own, *filled in assets]
    by_date = (table.swapaxes(0, 1).copy() for table in (deviations * np.float32(signs[:, None]), growths, onward))
    return Tables(np.array(origins, np.float32), *by_date)


def _vols(market: Market) -> LocalVol:
    assert isinstance(market.vols, LocalVol)
    return market.vols
