from itertools import pairwise

import numpy as np
import pytest
from training_runs import train, write_recipe

from trainer import recipe
from trainer.run import shards, storage
from trainer.run.fit import learning_rate
from xlmdn.errors import InputError


@pytest.mark.parametrize("name", recipe.built_in_names())
def test_built_in_recipes_load(name):
    assert recipe.load(name).heading.name == name


def test_every_mistake_is_named_before_any_work(tmp_path, capsys):
    text = """
        base = "paper-term-2"
        epochs = 5
        [data]
        scenarioes = 10
        shard_size = 0
        [ranges]
        maturity = [2, 1]
        vol_start = 0.2
        [netwrk]
        [fit]
        optimizer = "sgd"
        batch_size = "many"
        learning_rate = nan
        weight_decay = true
    """
    assert train("run", write_recipe(tmp_path, text), tmp_path / "out") == 1
    message = capsys.readouterr().err
    for words in (
        "Put it under [fit]",
        "Did you mean scenarios?",
        "shard_size = 0",
        "maturity = (2.0, 1.0)",
        "ranges.vol_start = 0.2 must be a list of 2",
        "Did you mean network?",
        "adamw or soap",
        "fit.batch_size = 'many'",
        "fit.learning_rate = nan",
        "fit.weight_decay = True",
    ):
        assert words in message
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "family is missing"),
        ('family = "paper-trem"', "Did you mean paper-term?"),
        ('base = "paper-locl"', "Did you mean paper-local?"),
        ("family = term", "line 1"),
        ('family = "term"\nformat_version = 3', "upgrade xlmdn"),
        ('family = "term"\nfit = 3', "must be a table"),
        ('family = "term"\n[refine]\nscenarios = 100', "no second fit"),
        ('family = "term"\n[ranges]\nhistory = "nowhere.csv"', "nowhere.csv cannot be read"),
    ],
)
def test_a_recipe_that_cannot_run_is_refused_in_words(tmp_path, text, words):
    with pytest.raises(InputError) as refusal:
        recipe.load(str(write_recipe(tmp_path, text)))
    assert words in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_overrides_beat_the_file_which_beats_its_base(tmp_path, encoding):
    path = tmp_path / "desk.toml"
    path.write_text('base = "paper-term-3"\n[fit]\nepochs = 7\nbatch_size = 9', encoding=encoding)
    loaded = recipe.load(str(path), ["fit.epochs=2", "fit.schedule=cosine", "data.scenarios=2e7", "seed=11"])
    assert (loaded.fit.epochs, loaded.fit.batch_size, loaded.fit.learning_rate) == (2, 9, 0.01)
    assert (loaded.fit.schedule, loaded.data.scenarios, loaded.ranges.assets) == ("cosine", 20_000_000, 3)
    assert (loaded.heading.name, loaded.heading.seed) == ("desk", 11)


def test_a_history_is_found_beside_the_recipe_and_known_by_its_content(tmp_path):
    path = str(write_recipe(tmp_path, 'family = "term"\n[ranges]\nhistory = "rates.csv"'))
    (tmp_path / "rates.csv").write_text("Date,Rate\n2024-01-01,0.03\n2024-06-01,0.04\n")
    first = recipe.load(path)
    assert first.record()["ranges"]["history"] == "rates.csv"
    moved = (tmp_path / "rates.csv").rename(tmp_path / "moved.csv")
    assert recipe.load(path, [f"ranges.history={moved}"]).data_settings() == first.data_settings()
    (tmp_path / "rates.csv").write_text("Date,Rate\n2024-01-01,0.03\n2024-06-01,0.045\n")
    assert recipe.load(path).data_settings() != first.data_settings()


def test_a_second_fit_shrinks_with_the_first():
    assert [each.data.scenarios for each in recipe.load("extreme", ["data.scenarios=100"]).rounds()] == [100, 100]


def test_the_plateau_schedule_cuts_the_rate_only_when_the_loss_stalls():
    loaded = recipe.load("paper-term-2", ["fit.plateau_epochs=2", "fit.plateau_gain=0.1", "fit.plateau_cut=0.5"])
    losses = [5.0, 4.0, 3.95, 3.99, 3.0, 3.1]
    assert [learning_rate(loaded, losses[:epoch], 1) for epoch in range(7)] == [0.01] * 4 + [0.005] * 3


def test_the_cosine_schedule_warms_up_and_falls_to_about_zero():
    loaded = recipe.load("paper-term-2", ["fit.schedule=cosine", "fit.epochs=2"])
    rates = [learning_rate(loaded, [0.0] * epoch, seen) for epoch in (0, 1) for seen in range(1000, 10**6 + 1, 1000)]
    peak = np.argmax(rates)
    assert rates[0] < 0.001 and peak <= 100 and rates[peak] == pytest.approx(0.01, rel=0.01) and rates[-1] < 2e-5
    assert all(later < earlier for earlier, later in pairwise(rates[peak:]))


def test_batches_hold_every_scenario_once_with_its_own_assets_and_read_few_shards_at_a_time(tmp_path, monkeypatch):
    files = [shards.ShardFile("training", number, 10, tmp_path) for number in range(21)]
    for file in files:
        labels = 10 * file.number + np.arange(10)
        counts = (1 + labels % 4).astype(np.int32)
        shard = {"label": labels, "asset_count": counts, "assets": np.repeat(labels, counts)[:, None]}
        file.path.write_bytes(storage.pack(file.identity, {"bounds": {}}, shard))
    pools, join = [], shards.join
    monkeypatch.setattr(shards, "join", lambda pool: pools.append(len(pool)) or join(pool))
    seen = []
    for count, batch in shards.batches(files, 7, np.random.default_rng(1)):
        assert count == len(batch["label"]) and 6 <= count <= 8
        assert np.array_equal(batch["assets"][:, 0], np.repeat(batch["label"], 1 + batch["label"] % 4))
        seen += batch["label"].tolist()
    assert sorted(seen) == list(range(210)) != seen
    assert max(pools) < 8
