"""Notes valued without xlmdn: closed forms, a lattice, and a plain simulation."""

import numpy as np
from scipy.optimize import brentq
from scipy.signal import fftconvolve
from scipy.special import ndtr

RATE, YIELD = 0.03, 0.02


def black_put(forward, strike, deviation):
    score = np.log(strike / forward) / deviation
    return strike * ndtr(score + deviation / 2) - forward * ndtr(score - deviation / 2)


def barrier_note(spot, barrier, vol, years, rate=RATE):
    """1, or the level if that ends below the barrier."""
    forward, deviation = spot * np.exp((rate - YIELD) * years), vol * years**0.5
    score = np.log(barrier / forward) / deviation
    return np.exp(-rate * years) * (1 - ndtr(score + deviation / 2) + forward * ndtr(score - deviation / 2))


def watched_note(spot, barrier, vol, years):
    """1, less a down-and-in put struck at 1, by reflection (Reiner and Rubinstein, 1991)."""
    growth, deviation = np.exp((RATE - YIELD) * years), vol * years**0.5

    def above_barrier(start):
        below = ndtr(np.log(barrier / (start * growth)) / deviation + deviation / 2)
        low = black_put(start * growth, barrier, deviation) + (1 - barrier) * below
        return black_put(start * growth, 1, deviation) - low

    mirrored = (barrier / spot) ** (2 * (RATE - YIELD) / vol**2 - 1) * above_barrier(barrier**2 / spot)
    return np.exp(-RATE * years) * (1 - black_put(spot * growth, 1, deviation) + above_barrier(spot) - mirrored)


def on_lattice(spot, vol, dates, gap, coupon, coupon_barrier, barrier, call=np.inf, is_callable=False):
    """One asset, with memory, by backward induction over narrow cells and the count of missed coupons."""
    logs = np.linspace(-3.0, 2.0, 2001)
    cell, deviation = logs[1] - logs[0], vol * gap**0.5

    def above(level):
        return np.clip((logs - np.log(level)) / cell + 0.5, 0, 1)

    def step_from(starts):
        scores = (logs - starts[:, None] - (RATE - YIELD) * gap) / deviation + deviation / 2
        weights = np.exp(-0.5 * scores**2)
        return np.exp(-RATE * gap) * (weights / weights.sum(axis=1, keepdims=True)).T

    missed, step = np.arange(dates + 1)[:, None], step_from(logs)
    values = np.tile(above(barrier) + (1 - above(barrier)) * np.exp(logs), (dates + 1, 1))
    for date in range(dates, 0, -1):
        if is_callable and date < dates:
            values = np.minimum(values, 1)
        values += above(call) * (1 - values)
        paid = above(coupon_barrier)
        values = paid * (coupon * (missed + 1) + values[0]) + (1 - paid) * np.roll(values, -1, axis=0)
        values = values @ (step if date > 1 else step_from(np.log([spot])))
    return values[0, 0]


def on_closes(spot, barrier, variances, bonus):
    """One asset, watched at 252 closes a year with these variances between them, by backward induction."""
    logs, moves = (np.arange(-10_000, 10_000) + 0.5) * 1e-4, np.arange(-5000, 5001) * 1e-4
    values = np.array((np.minimum(barrier * np.exp(logs), 1), np.full(len(logs), 1 + bonus)))  # knocked in, and not
    for variance in variances[::-1]:
        values[1] = np.where(logs > 0, values[1], values[0])
        weights = np.exp(-0.5 * (moves + (RATE - YIELD) / 252 - variance / 2) ** 2 / variance)
        values = fftconvolve(np.pad(values, ((0, 0), (5000, 5000)), "edge"), [weights / weights.sum()], "valid", axes=1)
    return np.exp(-RATE * len(variances) / 252) * np.interp(np.log(spot / barrier), logs, values[1])


def paths(times, vols, correlation, count, log_forwards=None):
    """Prices (dates, n, count) by Euler's steps from 1. `vols` takes the time and the prices over their forwards."""
    root, generator = np.linalg.cholesky(correlation + 1e-12 * np.eye(len(correlation))), np.random.default_rng(0)
    logs, found = np.zeros((len(root), count)), []
    for before, after in zip([0, *times], times, strict=False):
        deviations = vols((before + after) / 2, np.exp(logs)) * (after - before) ** 0.5
        logs = logs + deviations * (root @ generator.standard_normal(logs.shape) - deviations / 2)
        found.append(logs.astype(np.float32))
    log_forwards = (RATE - YIELD) * np.array(times)[:, None] if log_forwards is None else log_forwards
    return np.exp(np.array(found) + log_forwards[..., None])


def paid(levels, times, coupon, coupon_barrier, call, barrier, lowest=None):
    """The mean and standard error of a note with memory, from its level (observations, count)."""
    alive, owed, total = True, 0.0, 0.0
    for level, time in zip(levels, times, strict=True):
        owed = owed + coupon
        total = total + alive * np.exp(-RATE * time) * (owed * (level >= coupon_barrier) + (level >= call))
        alive, owed = alive & (level < call), owed * (level < coupon_barrier)
    is_knocked_in = (level if lowest is None else lowest) < barrier
    total = total + alive * np.exp(-RATE * time) * np.where(is_knocked_in, np.minimum(level, 1), 1)
    return total.mean(), total.std() / len(total) ** 0.5


class Mixture:
    """Lognormals with one forward each and no drift. With equal forwards, Brigo and Mercurio (2002) give its vol."""

    def __init__(self, chances, vols, forwards=(1.0, 1.0)):
        self.chances, self.vols, self.forwards = (np.array(each) for each in (chances, vols, forwards))

    def put(self, strike, years):
        return self.chances @ black_put(self.forwards, strike, self.vols * years**0.5)

    def below(self, level, years):
        deviations = self.vols * years**0.5
        return self.chances @ ndtr(np.log(level / self.forwards) / deviations + deviations / 2)

    def quotes(self, tenors, reach=3.0):
        """Rows of tenor, strike over spot, and vol."""
        for years in tenors:
            width = (self.chances @ (self.vols**2 * years + np.log(self.forwards) ** 2)) ** 0.5
            for strike in np.exp(np.linspace(-reach, reach, 25) * width):
                price = self.put(strike, years)
                vol = brentq(lambda vol, k=strike, p=price, t=years: black_put(1, k, vol * t**0.5) - p, 0.01, 5)
                yield [years, strike * np.exp((RATE - YIELD) * years), vol]

    def local_vol(self, time, prices):
        weights = [
            chance / vol * np.exp(-0.5 * (np.log(prices) / vol + 0.5 * vol * time) ** 2 / time) + 1e-300 * vol**9
            for chance, vol in zip(self.chances, self.vols, strict=True)
        ]
        return np.sqrt(sum(weight * vol**2 for weight, vol in zip(weights, self.vols, strict=True)) / sum(weights))
