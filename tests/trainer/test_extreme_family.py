"""The labels of worst-of and best-of baskets against exact values, and the network that learns from them."""

import numpy as np
import pytest
import torch
from extreme_cases import all_above, sector_correlation, stulz_call

from trainer.extreme import family, labels
from trainer.families.labels import Normals
from trainer.networks.architecture import Architecture
from xlmdn.market.smile import SCORES
from xlmdn.pricing.network.features.extreme import curves
from xlmdn.pricing.network.features.extreme_law import Curves


@pytest.mark.parametrize("correlation", [-0.6, 0.3, 0.95])
@pytest.mark.parametrize(("sign", "combine"), [(1.0, "worst"), (-1.0, "best")])
def test_labels_of_two_assets_are_stulzs_prices(sign, combine, correlation):
    forwards, deviations = np.array([1.1, 0.9]), np.array([0.3, 0.5])
    logs = curves(np.log(forwards)[None], (deviations[:, None] * (SCORES - deviations[:, None] / 2))[None], sign)
    levels = 0.4 * np.sinh(np.linspace(-3, 2.5, 41))[None]
    matrix, normals = np.array([[[1, correlation], [correlation, 1]]]), Normals(np.random.default_rng(0), 2**14, 1)
    below = labels.chances_below(logs.scores(levels[:, None]), matrix, normals, 2**14)
    lower, upper = labels.tail_prices(levels, below, logs.scores, sign)
    exact = stulz_call(np.exp(sign * levels), forwards, deviations, correlation, combine)
    assert (upper if sign > 0 else lower) == pytest.approx(exact, abs=1e-5)


def test_labels_of_ten_assets_match_quadrature_even_in_the_tail():
    factors = np.r_[-0.4, np.linspace(0.3, 0.8, 9)], np.full(10, 0.5), np.arange(10) % 3
    thresholds = np.linspace(-0.4, 0.4, 10)[:, None] + np.linspace(-5, 1, 13)
    normals = Normals(np.random.default_rng(0), 8192, 9)
    found = labels.chances_below(thresholds[None], sector_correlation(*factors)[None], normals, 8192)[0]
    exact = 1 - all_above(thresholds, *factors)
    assert found == pytest.approx(exact, abs=1e-3)
    assert found == pytest.approx(exact, rel=0.03)


def test_thresholds_invert_a_curved_quantile_function():
    scores = np.linspace(-6, 6, 37) + 0.03
    found = Curves(np.sinh(0.4 * SCORES)[None, None]).scores(np.sinh(0.4 * scores)[None, None])
    assert found[0, 0] == pytest.approx(scores, abs=1e-5)


def test_a_shard_is_consistent_and_trains_as_it_exports():
    ranges = family.Ranges(assets=(3, 3), maturity=(0.5, 1.0), correlation=(0.2, 0.7), points=2048)
    shard, _ = family.draw(ranges, np.random.default_rng(1), 200, False)
    assert shard["deviation"].min() < 0 < shard["deviation"].max()  # best-ofs and worst-ofs
    # A put's slope in the strike is the probability below it, so each chord's lies between those at its ends.
    strikes, below = np.exp(shard["log_strikes"].astype(float)), shard["probabilities"].cumsum(axis=1)[:, :-1]
    puts = shard["prices"] + np.where(strikes > 1, strikes - 1 - shard["excess"][:, None], 0)
    chords = np.diff(puts) / np.diff(strikes)
    assert (below[:, :-1] - 0.001 < chords).all() and (chords < below[:, 1:] + 0.001).all()

    batch = {name: torch.as_tensor(values) for name, values in shard.items()}
    network = family.learner(Architecture(16, 2, 48), {name: values.shape[1:] for name, values in shard.items()})
    network.prepare(batch)
    # Before any training, the components already follow the features' estimate.
    assert network.price_errors(network.outputs(batch), batch).median() < 0.2
    network.loss(batch).backward()
    assert all(parameter.grad.isfinite().all() for parameter in network.parameters())
    assert torch.allclose(network.outputs(batch), network.eval()(batch["basket"]), atol=1e-5)
