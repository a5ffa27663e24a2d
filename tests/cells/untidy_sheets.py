"""A three-asset market in its clean form, and ways to compare another form with it."""

import numpy as np
import pytest

from xlmdn.cells import read_market, read_options
from xlmdn.errors import InputError

NAMES = ["Alpha", "Beta", "Gamma"]
TIMES = np.array([0.0, 0.1, 0.25, 0.6, 1.0, 1.7, 2.0, 4.0])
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


def read(options=None, notes=None, **changes):
    """The market and weights with some arguments replaced. A bad quote is refused at once."""
    arguments = CLEAN | changes
    before = repr(arguments)
    found = read_market(*arguments.values(), read_options(options), notes)
    assert repr(arguments) == before
    for bad in found[0].bad_quotes[::-1]:
        raise InputError(bad.refusal)
    return found


def numbers(options=None, **changes):
    """Everything that a price depends on, for a term structure."""
    market, weights = read(options, **changes)
    dividends = np.broadcast_to(market.carry.dividends.integral(TIMES), (len(TIMES), len(weights)))
    curves = [market.vols.curve.integral(TIMES), market.rate.integral(TIMES), dividends]
    return np.concatenate([weights, market.spots, *map(np.ravel, [market.correlation, *curves])])


def assert_same(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-15)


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
