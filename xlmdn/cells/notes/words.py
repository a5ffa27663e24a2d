"""What a note pays, in words. They are made from the Note that is priced, so a misread shows."""

from collections.abc import Iterator, Sequence

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.notes.calendar import Calendar
from xlmdn.market.market import Market
from xlmdn.products.note import Note

_WATCHES = {"maturity": "is then", "daily": "has ever closed", "continuous": "has ever been"}


def summary(note: Note, market: Market) -> Iterator[tuple[str, str]]:
    """Rows of label and text, for what holds on all dates."""
    yield (
        "Note on",
        _level(note, market.names, market.spots) + "; quanto, at fixed exchange rates" * bool(market.carry.quanto),
    )
    if note.memory:
        yield "Memory", f"a coupon that is paid brings those missed before it; {_share(note.missed)} is owed today"
    can_call = np.isfinite(note.call_levels).any() or note.issuer_calls.any()
    yield "At maturity", "if not called, " * bool(can_call) + _redemption(note)
    if note.funding_spread:
        yield "Funding spread", f"payments are discounted at the rate plus {_share(note.funding_spread)}"


def by_date(note: Note, calendar: Calendar) -> Iterator[tuple[str, str]]:
    """A row on them all, and one for each observation to come."""
    count, start = len(calendar.observations), calendar.start
    begun = "today" if start and start.years == 0 else f"at {start}" if start else "before the first"
    yield "Observations", f"{count}, of which {calendar.past} past; the initial levels are fixed {begun}"
    for at, index in enumerate(range(calendar.past, len(calendar.observations))):
        observed, paid, parts = calendar.observations[index], calendar.payments[index], []
        if note.coupons[at]:
            barrier, low = note.coupon_barriers[at], note.low_coupons[at]
            condition = f"at or above {_share(barrier)}" if barrier else "whatever the level"
            parts.append(f"a coupon of {_share(note.coupons[at])} {condition}" + f", else {_share(low)}" * bool(low))
        repaid = _share(1 + note.call_premiums[at])
        if np.isfinite(note.call_levels[at]):
            parts.append(f"at or above {_share(note.call_levels[at])} it is called and repays {repaid}")
        if note.issuer_calls[at]:
            parts.append(f"the issuer may call it and repay {repaid}")
        if index == len(calendar.observations) - 1:
            parts.append("it matures")
        if parts and paid != observed:
            parts.append(f"paid {paid}")
        yield f"Observation {index + 1}", f"{observed}: {'; '.join(parts) or 'nothing is due'}"


def _level(note: Note, names: Sequence[str], spots: Array) -> str:
    initials = (
        ["its price at Start"] * len(names) if note.initial is None else [f"{level:,.8g}" for level in note.initial]
    )
    ratios = [f"{name} ÷ {initial}" for name, initial in zip(names, initials, strict=True)]
    if len(names) == 1:
        text = ratios[0]
    elif note.combine == "sum":
        text = " + ".join(f"{weight:.6g} × {ratio}" for weight, ratio in zip(note.weights, ratios, strict=True))
    else:
        text = f"the {note.combine} of {', '.join(ratios[:-1])} and {ratios[-1]}"
    return text if note.initial is None else f"{text}; that level is {note.level(spots):.2%} today"


def _redemption(note: Note) -> str:
    whole = _share(1 + note.bonus) + " with its bonus" * bool(note.bonus)
    loss = "the level" + f" ÷ {_share(note.strike)}" * (note.strike != 1)
    loss += f" + {_share(note.buffer)}" * bool(note.buffer)
    loss += ", up to 100%" * (note.watch != "maturity" or note.barrier > note.strike)
    if note.knocked_in:
        text = f"it repays {loss}, as it has knocked in"
    elif note.barrier:
        text = (
            f"it repays {whole}; but if the level {_WATCHES[note.watch]} below {_share(note.barrier)}, it repays {loss}"
        )
    else:
        text = f"it repays {whole} whatever the level"
    if note.participation:
        cap = f", up to {_share(note.cap)}" * bool(np.isfinite(note.cap))
        text += f"; it also pays {note.participation:.6g} times the level's rise above 100%{cap}"
        text += ", which is nothing, as any rise calls it on the last observation" * bool(note.call_levels[-1] <= 1)
    return text


def _share(fraction: float) -> str:
    return f"{100 * fraction:.6g}%"
