"""A three-asset market in its clean form, and formulas whose results show how each range was read."""

import numpy as np
import pytest

from xlmdn import CellError, InputError, evaluate

NAMES = ["Alpha", "Beta", "Gamma"]
TIMES = np.array([0.1, 0.6, 1.7, 4.0])
CLEAN = {
    "weights": [[0.5, 0.3, 0.2]],
    "vols": [["3M", 0.2, 0.3, 0.4], ["1Y", 0.22, 0.28, 0.35], ["2Y", 0.25, 0.27, 0.33]],
    "correlation": [[1.0, 0.5, 0.3], [0.5, 1.0, -0.1], [0.3, -0.1, 1.0]],
    "rate": [["3M", 0.02], ["1Y", 0.03], ["2Y", 0.035]],
    "dividends": [[0.01, 0.0, 0.025]],
    "spots": [[100.0, 50.0, 2500.0]],
}


def headed(names):
    """The clean market under headers and names."""
    weights, vols, matrix, rate, dividends, spots = CLEAN.values()
    return {
        "weights": [["Asset", "Weight"], *turned([names, *weights])],
        "vols": [["Tenor", *names], *vols],
        "correlation": [[None, *names], *([name, *row] for name, row in zip(names, matrix, strict=True))],
        "rate": [["Tenor", "Zero rate"], *rate],
        "dividends": [["Asset", "Yield"], *turned([names, *dividends])],
        "spots": [["Name", "Spot"], *turned([names, *spots])],
    }


def formula(name, first, options=None, **changes):
    """On the clean market with some arguments replaced. A refusal in any cell is raised."""
    arguments = CLEAN | changes
    before = repr(arguments)
    result = evaluate(name, *first, *arguments.values(), options)
    assert repr(arguments) == before
    for cell in np.ravel(np.array(result, dtype=object)):
        if isinstance(cell, CellError):
            raise InputError(cell.message)
    return result


def moments(options=None, maturity=1.0, **changes):
    """The forward, standard deviation, skewness and kurtosis of the basket."""
    return [value for _, value in formula("MDN_MOMENTS", [maturity], options, **changes)]


def discounts(options=None, maturities=TIMES, **changes):
    return np.ravel(formula("MDN_PAYOFF", [[[0, 1], [1, 1]], list(maturities)], options, **changes))


def numbers(options=None, **changes):
    """Results that depend on every number of the market."""
    return np.concatenate([*(moments(options, time, **changes) for time in TIMES), discounts(options, **changes)])


def lone_vol(options=None, maturity=1.0, **changes):
    """Of a basket of one lognormal asset."""
    forward, deviation, *_ = moments(options, maturity, **changes)
    return np.sqrt(np.log1p((deviation / forward) ** 2) / maturity)


def holdings(options=None, **changes):
    """The units of each asset by name, as the deltas of the basket itself at maturity."""
    _, *rows, _ = formula("MDN_GREEKS", [[[0, 0], [1, 1]], 0.0], options, **changes)
    return {name: delta for name, delta, *_ in rows}


def explained(options=None, **changes):
    return dict(formula("MDN_EXPLAIN", [1.0], options, **changes))


def assert_same(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-11)


def assert_refused(action, *fragments):
    with pytest.raises(InputError) as refusal:
        action()
    for fragment in fragments:
        assert fragment in str(refusal.value), str(refusal.value)


def turned(rows):
    return [list(row) for row in zip(*rows, strict=True)]


def framed(rows, blank=None):
    edge = [[blank] * (len(rows[0]) + 3)]
    return edge + [[blank, *row, blank, blank] for row in rows] + edge * 2


def spaced(rows):
    """With a blank row and a blank column inside."""
    wide = [[*row[:1], None, *row[1:]] for row in rows]
    return [*wide[:1], [None] * len(wide[0]), *wide[1:]]


def titled(rows, title="Desk marks, EOD"):
    return [[title, *[None] * (len(rows[0]) - 1)], *rows]


def as_text(rows, write):
    return [[write(cell) if type(cell) is float else cell for cell in row] for row in rows]


def with_cell(rows, row, column, cell):
    changed = [list(line) for line in rows]
    changed[row][column] = cell
    return changed
