"""Labels, compiled loops and the loss, each against a closed form or its plain twin."""

import numpy as np
import pytest
import torch
from formula_cases import black
from scipy.stats import norm

from trainer.families import labels, local, samplers, smile, smile_books, term
from trainer.networks.black import black_prices
from trainer.networks.soap import Soap
from xlmdn.market.smile import SCORES
from xlmdn.pricing.holdings import holdings_of
from xlmdn.pricing.network.features import conditional, term_anchors
from xlmdn.pricing.smile_tables import FINE_SCORES


def test_labels_of_one_asset_are_blacks_puts_and_probabilities():
    normals = labels.Normals(np.random.default_rng(0), 256, 1).take(256, 1)
    strikes = np.array([0.4, 0.8, 1.0, 1.5, 3.0])
    drawn = samplers.draw_lognormals(np.ones(1), np.array([[0.5]]), normals)
    puts, probabilities = labels.puts_and_probabilities(*drawn, strikes)
    assert puts == pytest.approx(black(1, strikes, 0.5) + strikes - 1, abs=1e-6)
    assert probabilities == pytest.approx(norm.cdf(np.log(strikes) / 0.5 + 0.25), abs=5e-4)


def test_the_compiled_local_vol_loop_equals_the_plain_one():
    shocks = np.random.default_rng(0).standard_normal((16, 2, 500), np.float32)
    parameters = np.array([[1.1, 0.6], [0.3, 0.4], [0.1, 0.35]], np.float32)[..., None]
    arguments = shocks, np.full((16, 2, 1), 0.02, np.float32), parameters, np.zeros((2, 1), np.float32), 0.1
    moved = np.zeros((2, 500))
    for shock in shocks:
        constant, linear, square = local.step_coefficients(moved + 0.02, *arguments[2:])
        moved += constant + shock * (linear + shock * square)
    assert local.compiled_walk(*arguments) == pytest.approx(moved, abs=2e-4)


def test_the_compiled_smile_loop_equals_the_plain_one():
    generator = np.random.default_rng(0)
    arguments = generator.random((3, 50)), generator.uniform(-5, 55, (3, 20)), generator.uniform(-9, 9, (3, 7))
    assert smile.compiled_levels(*arguments) == pytest.approx(samplers.basket_levels(*arguments))


def test_the_smile_loop_that_shares_rows_is_close_to_the_plain_one():
    generator = np.random.default_rng(0)
    table = np.exp(np.outer([0.1, 0.3], FINE_SCORES) - 0.1 * np.abs(FINE_SCORES) ** 3 * (FINE_SCORES < 0))
    arguments = table, generator.uniform(600, 1200, (2, 200)), generator.uniform(-400, 400, (2, 7))
    assert smile_books.compiled_levels(*arguments) == pytest.approx(samplers.basket_levels(*arguments), abs=1e-4)


def test_a_shard_of_lone_assets_holds_blacks_prices_and_probabilities():
    shard, _ = term.draw(term.Ranges(assets=(1, 1), points=256), np.random.default_rng(2), 8, False)
    strikes, deviation = np.exp(shard["log_strikes"].astype(float)), shard["deviation"][:, None]
    assert shard["prices"] == pytest.approx(black(1, strikes, deviation) - np.maximum(1 - strikes, 0), abs=2e-5)
    below = norm.cdf(shard["log_strikes"] / deviation + 0.5 * deviation)
    assert shard["probabilities"] == pytest.approx(np.diff(below, prepend=0, append=1), abs=3e-3)


def test_the_conditional_features_of_two_lognormals_hold_their_mean_and_variance_at_each_level():
    vols, shares, correlation = np.array([0.2, 0.35]), np.array([0.6, 0.4]), np.array([[1, 0.3], [0.3, 1]])
    quantiles = np.outer(vols, SCORES) - 0.5 * vols[:, None] ** 2
    found = conditional.describe(quantiles[None], correlation[None], shares[None])
    basket, loading, unit = found.basket[0], found.assets[0, :, 2], found.deviation[0]
    tilts = vols * loading
    holdings = shares * np.exp(np.outer(conditional.LEVELS, tilts) - 0.5 * tilts**2)
    variances = np.vecdot(holdings @ np.expm1(np.outer(vols, vols) * correlation - np.outer(tilts, tilts)), holdings)
    means, variances = holdings.sum(axis=1), variances + 1e-3 * np.expm1(unit**2)  # the floor on each width
    assert np.exp(unit * basket[conditional.LOCATIONS]) == pytest.approx(means, rel=1e-3)
    widths = unit * np.exp(basket[conditional.LOG_WIDTHS])
    assert widths == pytest.approx(np.sqrt(np.log1p(variances / means**2)), rel=2e-3)


def test_the_conditional_features_follow_an_asset_that_may_lose_nearly_everything():
    def level(score):
        return (0.01 + norm.cdf(score, -0.9, 0.3)) * np.exp(0.2 * score)

    count, forward = 20, norm.expect(level)
    quantiles, correlation = np.tile(np.log(level(SCORES) / forward), (count, 1)), 0.5 + 0.5 * np.eye(count)
    found = conditional.describe(quantiles[None], correlation[None], np.full((1, count), 1 / count))
    basket, loading, unit = found.basket[0], found.assets[0, 0, 2], found.deviation[0]
    # Any two assets, given the factor: a fine grid over their residuals.
    grid, free = np.linspace(-6, 6, 401), 1 - loading**2
    masses, coupling = norm.pdf(grid) / norm.pdf(grid).sum(), (0.5 - loading**2) / free
    other = coupling * grid[:, None] + np.sqrt(1 - coupling**2) * grid
    for place in range(5, 25, 3):
        first, second = (
            level(loading * conditional.LEVELS[place] + free**0.5 * each) / forward for each in (grid, other)
        )
        mean = masses @ first
        variance = (masses @ first**2 + (count - 1) * (masses * first) @ second @ masses) / count - mean**2
        variance += 1e-3 * np.expm1(unit**2)  # the floor on each width
        assert np.exp(unit * basket[conditional.LOCATIONS][place]) == pytest.approx(mean, abs=5e-4)
        width = unit * np.exp(basket[conditional.LOG_WIDTHS][place])
        assert width == pytest.approx(np.sqrt(np.log1p(variance / mean**2)), rel=0.005)


def test_the_main_factor_of_a_hedged_basket_is_the_direction_in_which_the_hedge_cancels():
    quantiles = np.outer([0.1, 0.35], SCORES)[None]
    found = conditional.describe(quantiles, np.array([[[1, -0.84], [-0.84, 1]]]), np.array([[0.8, 0.2]]))
    assert found.assets[0, :, 2] == pytest.approx([0.96, -0.93], abs=0.04)  # the first component: ±√((1 + 0.84) / 2)


def test_the_term_features_hold_the_mean_and_variance_that_quadrature_finds_at_each_level():
    scenario = term.uneven_example(term.Ranges(assets=(2, 2)), np.random.default_rng(3)).rows(slice(1))
    holdings = holdings_of(scenario)
    found = term_anchors.features(holdings, holdings.shares())
    covariance, shares, unit = holdings.covariance[0], holdings.shares()[0], found.deviation[0]
    loadings = 0.95 * covariance @ shares / np.sqrt(0.95 * shares @ covariance @ shares + 0.05 * unit**2)
    nodes, masses = np.polynomial.hermite_e.hermegauss(24)
    rest = np.stack(np.meshgrid(nodes, nodes), axis=2) @ np.linalg.cholesky(covariance - np.outer(loadings, loadings)).T
    masses = np.outer(masses, masses) / masses.sum() ** 2
    locations, log_widths = found.inputs["basket"][0, : 2 * len(term_anchors.LEVELS)].reshape(2, -1)
    for level, location, log_width in zip(term_anchors.LEVELS, locations, log_widths, strict=True):
        basket = np.exp(level * loadings + rest - 0.5 * covariance.diagonal()) @ shares
        mean = (masses * basket).sum()
        assert np.exp(unit * location) == pytest.approx(mean, rel=1e-5)
        assert np.exp(2 * log_width) - 1e-3 == pytest.approx((masses * (basket / mean - 1) ** 2).sum() / unit**2, 1e-4)


def test_prices_in_torch_are_blacks_and_their_gradient_is_that_of_differences():
    log_weights, log_forwards, deviations = fields = [
        torch.tensor([each], dtype=torch.double, requires_grad=True)
        for each in (np.log([0.7, 0.3]).tolist(), [0.1, -0.3], [0.2, 0.45])
    ]
    strikes = np.array([0.3, 0.9, 1.1, 2.5])
    prices, probabilities = (
        each.detach().numpy()[0] for each in black_prices(*fields, torch.tensor(np.log([strikes])))
    )
    weights, forwards, deviations = (
        each.detach().numpy()[0] for each in (log_weights.exp(), log_forwards.exp(), deviations)
    )
    calls = black(forwards, strikes[:, None], deviations) @ weights
    assert prices == pytest.approx(calls - (strikes < 1) * (forwards @ weights - strikes), abs=1e-12)
    below = norm.cdf(np.log(strikes[:, None] / forwards) / deviations + deviations / 2) @ weights
    assert probabilities.cumsum() == pytest.approx([*below, 1], abs=1e-12)
    assert torch.autograd.gradcheck(black_prices, (*fields, torch.tensor(np.log([strikes]))))


@pytest.mark.parametrize(
    "family", [term.FAMILY, term.FIRST_FAMILY, local.FAMILY, local.FIRST_FAMILY, smile.FAMILY, smile_books.FAMILY]
)
def test_draws_keep_to_the_recipes_ranges_and_train_as_they_export(family):
    ranges = family.ranges(assets=(3, 3), maturity=(0.5, 1.0), correlation=(0.2, 0.7), points=256)
    shard, seen = family.draw(ranges, np.random.default_rng(1), 30, False)
    for name, (low, high) in family.trained_range(ranges, seen).items():
        assert name not in seen or low - 1e-9 <= seen[name][0] <= seen[name][1] <= high + 1e-9, name
    # A put's slope in the strike is the probability below it, so each chord's lies between those at its ends.
    strikes, below = np.exp(shard["log_strikes"].astype(float)), shard["probabilities"].cumsum(axis=1)[:, :-1]
    chords = np.diff(shard["prices"] + np.maximum(strikes - 1, 0)) / np.diff(strikes)
    assert (below[:, :-1] - 0.01 < chords).all() and (chords < below[:, 1:] + 0.01).all()
    assert np.median(below[:, 0]) < 0.001 and np.median(below[:, -1]) > 0.999

    batch = {name: torch.as_tensor(values) for name, values in shard.items()}
    shapes = {name: values.shape[1:] for name, values in shard.items()}
    network = family.learner(family.architecture(width=16, layers=2, components=4), shapes)
    network.prepare(batch)
    torch.manual_seed(0)
    for parameter in network.parameters():  # or a last layer that starts at 0 would hide the others
        parameter.data += 0.05 * torch.randn_like(parameter)
    batch["held_out"] = torch.ones(30, dtype=torch.bool)
    ragged, assets = network.outputs(batch), batch["assets"].reshape(30, 3, -1) if "assets" in batch else None
    assert torch.allclose(ragged, network.eval()(batch["basket"], assets), atol=1e-4)


def test_held_out_smiles_teach_the_critic_alone_and_the_others_leave_its_estimate_alone():
    shard, _ = smile_books.draw(smile_books.Ranges(assets=(2, 2), points=64), np.random.default_rng(1), 22, False)
    assert shard["held_out"].sum() == 2
    batch = {name: torch.as_tensor(values) for name, values in shard.items()}
    network = smile_books.learner(smile_books.LevelArchitecture(16, 2), {name: shard[name].shape[1:] for name in shard})
    network.prepare(batch)
    for is_held_out in (True, False):
        network.zero_grad()
        network.loss(batch | {"held_out": torch.full((22,), is_held_out)}).backward()
        assert network.level_last.weight.grad.any() != is_held_out
        assert network.critic_last.weight.grad[1].any() == is_held_out


def test_splitting_a_level_keeps_its_probability_and_its_mean():
    quantiles = np.outer([0.2, 0.6], SCORES)[None]
    found = conditional.describe(quantiles, np.array([[[1, 0.3], [0.3, 1]]]), np.array([[0.6, 0.4]]))
    basket, assets = torch.tensor(found.basket), torch.tensor(found.assets)
    network = smile_books.learner(
        smile_books.LevelArchitecture(), {"basket": basket.shape[1:], "assets": assets.shape[2:]}
    )
    network.level_last.bias.data[:9] = torch.linspace(-2, 2, 9)
    log_weights, locations, _, _ = network(basket, assets)[0].detach().double().numpy().reshape(4, 3, -1)
    weights, unit = np.exp(log_weights) / np.exp(log_weights).sum(), found.deviation[0]
    assert np.ptp(locations, axis=0).min() > 0.1
    assert weights.sum(axis=0) == pytest.approx(
        norm.pdf(conditional.LEVELS) * np.gradient(conditional.LEVELS), rel=2e-3
    )
    means = (weights * np.exp(unit * locations)).sum(axis=0) / weights.sum(axis=0)
    assert means == pytest.approx(np.exp(unit * found.basket[0, conditional.LOCATIONS]), rel=1e-5)


def test_soap_finds_the_least_squares_solution():
    torch.manual_seed(0)
    inputs, targets, layer = torch.randn(256, 8) + 1, torch.randn(256, 3), torch.nn.Linear(8, 3)
    optimizer = Soap(layer.parameters(), lr=0.03)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, 600)
    for _ in range(600):
        optimizer.zero_grad()
        (layer(inputs) - targets).square().mean().backward()
        optimizer.step()
        schedule.step()
    solution = torch.linalg.lstsq(torch.cat((inputs, torch.ones(256, 1)), dim=1), targets).solution
    assert torch.allclose(torch.cat((layer.weight.T, layer.bias[None])), solution, atol=1e-3)
