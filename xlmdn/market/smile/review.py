"""Hold a fit against its quotes: refuse it, or say how close it came and what was smoothed."""

from collections.abc import Sequence

import numpy as np

from xlmdn.arrays import Array
from xlmdn.errors import InputError
from xlmdn.market.smile.black import log_price
from xlmdn.market.smile.quotes import Quotes
from xlmdn.market.smile.slices import Slice

# How far a vol near the money may be moved: (vol, share of the quote), added up. The wings may move further.
_FIT_LIMIT = (0.01, 0.06)
_CALENDAR_LIMIT = (0.005, 0.03)


def review(name: str, tenors: Sequence[Quotes], alone: Sequence[Slice], final: Sequence[Slice]) -> str:
    """A sentence on the fit. `alone` are the slices before calendar arbitrage was smoothed, and `final` after."""
    _check_reach(name, tenors)
    errors, crossings, butterflies, calendars = [], [], [], []
    for quotes, first, fitted in zip(tenors, alone, final, strict=True):
        before, after = first.vols(quotes.log_strikes), fitted.vols(quotes.log_strikes)
        _check_fit(name, quotes, before)
        error = np.abs(after - quotes.vols)
        errors.append(error[(quotes.presence == 1) | (error < 1e-9)])
        crossings.append(_share_of_limit(quotes, after - before, _CALENDAR_LIMIT).max())
        if not first.is_flat and _has_butterfly_arbitrage(quotes):
            butterflies.append(_label(quotes.tenor))
        if crossings[-1] > 0.1 or (fitted is not first and _crosses_another(first, quotes, alone, tenors)):
            calendars.append(_label(quotes.tenor))
    if not np.max(crossings) <= 1:
        raise _calendar_refusal(name, tenors, alone, int(np.argmax(crossings)))

    count, points = sum(len(quotes.vols) for quotes in tenors), 100 * np.concatenate(errors)
    parts = [f"{_counted(count, 'quote')} at {_counted(len(tenors), 'tenor')}"]
    if len(points):
        worst = tenors[int(np.argmax([error.max(initial=0.0) for error in errors]))]
        parts.append(f"fit error {points.mean():.3f} vol points on average, {points.max():.3f} at worst")
        parts[-1] += f" ({_label(worst.tenor)})" if points.max() >= 0.0005 else ""
    if len(points) < count:
        parts.append(f"{_counted(count - len(points), 'quote')} too far from the forward to count")
    for kind, labels in (("butterfly", butterflies), ("calendar", calendars)):
        if labels:
            parts.append(f"{kind} arbitrage smoothed at {', '.join(labels)}")
    return "; ".join(parts)


def _share_of_limit(quotes: Quotes, moves: Array, limit: tuple[float, float]) -> Array:
    return np.abs(moves) * quotes.weights / (limit[0] + limit[1] * quotes.vols)


def _check_reach(name: str, tenors: Sequence[Quotes]) -> None:
    """Strikes in the wrong units would all be too remote to count, and leave a flat vol that looks like a fit."""
    smiles = [quotes for quotes in tenors if np.ptp(quotes.vols) > 0 and quotes.vols.min() > 0]
    if smiles and not any(quotes.presence.any() for quotes in smiles):
        quotes = smiles[-1]
        raise InputError(
            f"vols: the smile of {name} at tenor {_label(quotes.tenor)} has no quote near the forward: the nearest is "
            f"at {_strike(quotes, int(quotes.distances.argmin()))}. Give strikes in the units of spots, and "
            "moneyness as a fraction of spot, such as 90%."
        )


def _check_fit(name: str, quotes: Quotes, fitted: Array) -> None:
    place = f"vols: the smile of {name} at tenor {_label(quotes.tenor)}"
    if quotes.vols.min() == 0 < quotes.vols.max():
        raise InputError(
            f"{place} has a vol of 0 at {_strike(quotes, int(quotes.vols.argmin()))} among positive ones, which is "
            "an arbitrage. Leave a missing quote blank."
        )
    shares = _share_of_limit(quotes, fitted - quotes.vols, _FIT_LIMIT)
    if not shares.max() <= 1:
        worst = int(shares.argmax())
        raise InputError(
            f"{place} cannot be fitted free of arbitrage: the quote at {_strike(quotes, worst)} is "
            f"{quotes.vols[worst]:.2%}, and the nearest fit gives {fitted[worst]:.2%}. Correct or remove that quote "
            "or its neighbours, and check that strikes are in the units of spots."
        )


def _calendar_refusal(name: str, tenors: Sequence[Quotes], slices: Sequence[Slice], moved: int) -> InputError:
    """Names the tenor that crosses the one at `moved` the most, at a strike quoted for that one."""
    quotes = tenors[moved]
    vols = np.array([fitted.vols(quotes.log_strikes) for fitted in slices])
    variances = vols * vols * np.array([[fitted.tenor] for fitted in slices])
    falls = (variances[moved] - variances) * np.sign(np.arange(len(slices)) - moved)[:, None] * quotes.weights
    other, strike = divmod(int(falls.argmax()), falls.shape[1])
    early, late = (f"{vols[row, strike]:.2%} at tenor {_label(slices[row].tenor)}" for row in sorted((moved, other)))
    return InputError(
        f"vols: the total variance of {name} falls with tenor, from a vol of {early} to {late}, at "
        f"{_strike(quotes, strike)}. That calendar arbitrage is too large to smooth: correct or remove one of the two."
    )


def _crosses_another(fitted: Slice, quotes: Quotes, slices: Sequence[Slice], tenors: Sequence[Quotes]) -> bool:
    """Whether total variance falls to or from this tenor where both are quoted. Crossed wings are no quote's fault."""
    log_strikes = np.append(quotes.log_strikes[quotes.presence == 1], 0.0)
    vols = fitted.vols(log_strikes)
    for other, theirs in zip(slices, tenors, strict=True):
        shared = (log_strikes == 0) | (log_strikes >= theirs.log_strikes[0]) & (log_strikes <= theirs.log_strikes[-1])
        gap = vols - other.vols(log_strikes) * np.sqrt(other.tenor / fitted.tenor)
        if (gap[shared] * np.sign(other.tenor - fitted.tenor) > 1e-5).any():
            return True
    return False


def _has_butterfly_arbitrage(quotes: Quotes) -> bool:
    """Whether the quoted puts, with a worthless one at strike 0, fail to be convex with slopes between 0 and 1."""
    log_strikes, first = np.unique(quotes.log_strikes, return_index=True)
    strikes = np.exp(log_strikes)
    puts = np.exp(log_price(log_strikes, quotes.vols[first] * np.sqrt(quotes.tenor))[0]) + np.maximum(strikes - 1, 0)
    slopes = np.diff(puts, prepend=0.0) / np.maximum(np.diff(strikes, prepend=0.0), 1e-300)
    return bool((np.diff(slopes, append=1.0) < -1e-7).any())


def _strike(quotes: Quotes, position: int) -> str:
    return f"a strike of {np.exp(quotes.log_strikes[position]) * 100:.4g}% of the forward"


def _label(tenor: float) -> str:
    """A tenor as it was most likely typed."""
    for unit, per_year in (("Y", 1), ("M", 12), ("D", 365)):
        if abs(tenor * per_year - round(tenor * per_year)) < 1e-6:
            return f"{round(tenor * per_year)}{unit}"
    return f"{tenor:.4g}Y"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
