"""Markets for notes. With no vol the path is certain, so cash flows can be worked by hand."""

from datetime import date
from math import exp

from xlmdn import evaluate

RATE, TODAY = 0.03, date(2026, 3, 2)
PHOENIX = {"Every": "6M", "Coupon p.a.": 0.08, "Coupon barrier": 0.7, "Memory": "yes", "Autocall": 1, "Barrier": 0.6}
TWO = {"weights": {"Elm": 1, "Oak": 1}, "vols": {"Elm": 0.2, "Oak": 0.3}, "options": "combine=worst"}
STRUCK = {"weights": [["Asset", "Weight", "Initial"], ["Elm", 1, 100]], "spots": 100, "options": f"asof={TODAY}"}


def market(weights=1, vols=0.0, rate=RATE, dividends=0, spots=None, options="", schedule=None):
    return weights, vols, 0.4, rate, dividends, spots, options, None, schedule


def note(terms, maturity=2, name="MDN_NOTE", **changes):
    return evaluate(name, terms, maturity, *market(**changes))


def along(*prices):
    """The market of one asset at 100, which takes these prices every half year."""
    return {"spots": 100, "dividends": [["Tenor", "Forward"], *([at / 2, price] for at, price in enumerate(prices, 1))]}


def paid(*amounts, rate=RATE, lag=0.0):
    """The value of these amounts, every half year."""
    return sum(amount * exp(-rate * (at / 2 + lag)) for at, amount in enumerate(amounts, 1))


def flows(terms, maturity=2, **changes):
    """The cash flow by date, with no interest and the asset held at its spot."""
    rows = note(terms, maturity, "MDN_CASHFLOWS", rate=0, **changes)[1:-4]
    return {row[0]: round(row[3], 6) for row in rows}
