"""A hair's breadth apart, on either side of a network's edge, prices and Greeks agree to a basis point."""

import numpy as np
import pytest

import xlmdn

MONEYNESS, SKEWED = [0.8, 0.9, 1.0, 1.1, 1.2], np.array([0.30, 0.27, 0.25, 0.24, 0.235])


def basket(model, maturity=1.0, weights=(0.5, 0.3, 0.2), scale=1.0, correlation=0.5):
    """Worth 1 today. The vols differ from asset to asset, and `scale` multiplies the first one's."""
    levels = np.resize([1.0, 0.8, 1.15, 0.9], len(weights)) * np.r_[scale, np.ones(len(weights) - 1)]
    vols = {
        "term": [(0.25 * levels).tolist()],
        "local": [["a_loc", "b_loc", "c_loc"], *([1.1, 0.15, 0.25 * level] for level in levels.tolist())],
        "smile": [
            ["Asset", "Tenor", *MONEYNESS],
            *([f"A{asset}", maturity, *(level * SKEWED).tolist()] for asset, level in enumerate(levels)),
        ],
    }
    return maturity, [list(weights)], vols[model], correlation, 0.03, 0.02


def route(market):
    """What MDN_EXPLAIN says of the engines."""
    rows = dict(xlmdn.evaluate("MDN_EXPLAIN", *market))
    return rows["Engine"], "Calls and puts only" in rows or "Greeks" in rows


def assert_no_jump(inside, outside):
    assert route(inside)[0] == "network" and route(inside) != route(outside)
    for strike in (0.85, 1.0, 1.2):
        prices = [xlmdn.evaluate("MDN_CALL", strike, *market) for market in (inside, outside)]
        assert prices[0] == pytest.approx(prices[1], abs=1e-4)
        before, after = (xlmdn.evaluate("MDN_GREEKS", strike, *market)[1:] for market in (inside, outside))
        for old, new in [*zip(before[:-1], after, strict=False), (before[-1], after[-1])]:
            _, delta, gamma, *others = (value or 0.0 for value in new)
            # A gamma counts by the change in delta over a move of 1%.
            assert [old[1], old[2] / 100, *(value or 0.0 for value in old[3:])] == pytest.approx(
                [delta, gamma / 100, *others], abs=1e-4
            )


@pytest.mark.parametrize(("model", "most"), [("term", 50), ("smile", 50), ("local", 10)])
def test_one_asset_too_many(model, most):
    weights = [1 / most] * most
    assert_no_jump(basket(model, weights=weights), basket(model, weights=[*weights, 1e-9]))


@pytest.mark.parametrize("combine", ["worst", "best"])
@pytest.mark.parametrize("model", ["term", "smile"])
def test_one_asset_too_many_in_a_worst_of_or_best_of(model, combine):
    """The last one is too far off to lead."""
    weights, options = [1.0] * 10, (None, f"combine={combine}")
    more = [*weights, 1e4 if combine == "worst" else 1e-4]
    assert_no_jump(*((*basket(model, 0.5, each), *options) for each in (weights, more)))


@pytest.mark.parametrize("model", ["term", "smile", "local"])
def test_a_weight_that_turns_negative(model):
    assert_no_jump(*(basket(model, weights=(0.6, 0.4, weight)) for weight in (0.0, -1e-9)))


@pytest.mark.parametrize(
    ("model", "name", "inside", "outside"),
    [
        ("term", "maturity", 1.0, 11.0),
        ("term", "scale", 1.0, 7.0),
        ("term", "correlation", 0.5, -0.499),
        ("smile", "maturity", 1.0, 6.2),
        ("local", "maturity", 0.5, 2.2),
        ("local", "scale", 1.0, 1.7),
        ("local", "correlation", 0.5, -0.499),
    ],
)
def test_the_first_edge_on_the_way_out(model, name, inside, outside):
    start = route(basket(model, **{name: inside}))
    for _ in range(30):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if route(basket(model, **{name: middle})) == start else (inside, middle)
    assert_no_jump(basket(model, **{name: inside}), basket(model, **{name: outside}))


@pytest.mark.parametrize(("model", "engine"), [("term", "network"), ("local", "network"), ("smile", "simulation")])
def test_whose_greeks_an_ordinary_basket_gets(model, engine):
    found = [xlmdn.evaluate("MDN_GREEKS", 1, *basket(model), None, options) for options in ("", f"engine={engine}")]
    assert found[0] == found[1]
    assert route(basket(model)) == ("network", engine == "simulation")
