"""What version 0.1.0 stored still works. `released/` holds its tiny models, a run two epochs in, and its results."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from training_runs import contents, train, write_recipe

import xlmdn
from trainer import recipe
from trainer.run import storage
from xlmdn.pricing.network.run import Network

RELEASED = Path(__file__).parent / "released"
EXPECTED = json.loads((RELEASED / "expected.json").read_text())


def calls(features, model):
    options = f"engine=network; model={model}"
    market = EXPECTED["models"][features]["market"]
    return np.ravel(xlmdn.evaluate("MDN_CALL", EXPECTED["strikes"], *market, None, options))


@pytest.mark.parametrize("features", EXPECTED["models"])
def test_a_released_model_gives_the_same_prices(features):
    gap = 1e-5 if features == "smile-1" else 1e-7  # the release's fit of the same quotes differs by 0.03 bp
    expected = pytest.approx(EXPECTED["models"][features]["calls"], rel=1e-6, abs=gap)
    assert calls(features, RELEASED / f"{features}.onnx") == expected


def folders(source, parent):
    loaded = recipe.load(str(source))
    return [storage.folder_for(parent, settings).name for settings in (loaded.data_settings(), loaded.fit_settings())]


@pytest.mark.parametrize("base", EXPECTED["folders"])
def test_a_recipe_on_a_released_base_keeps_its_folders(base, tmp_path):
    # A folder is found under any error limit, but named after the one that it was made with.
    limit = "\n[ranges]\nerror_limit = 2.0" if base in ("term", "local") else ""
    assert folders(write_recipe(tmp_path, f'base = "{base}"{limit}'), tmp_path) == EXPECTED["folders"][base]


def test_the_smile_family_keeps_its_defaults(tmp_path):
    assert folders(write_recipe(tmp_path, 'family = "smile"'), tmp_path) == ["cf5b5c4ba5ac", "c655afdb3dca"]


@pytest.mark.parametrize(("base", "family"), [("term", "term-2"), ("local", "local-2"), ("smile", "smile-4")])
def test_a_recipe_in_format_2_builds_on_the_shipped_model(base, family, tmp_path):
    loaded = recipe.load(str(write_recipe(tmp_path, f'format_version = 2\nbase = "{base}"')))
    assert loaded.heading.family == family


def test_a_released_run_resumes_and_exports_even_under_another_error_limit(tmp_path, capsys):
    out = Path(shutil.copytree(RELEASED / "run", tmp_path / "run"))
    assert train("run", RELEASED / "desk.toml", out, "ranges.error_limit=2e6") == 0
    said = capsys.readouterr().out
    assert "4 of 4 shards are ready" in said and "2 of 3 epochs are done" in said
    assert contents(out) == contents(RELEASED / "run")
    card = Network(out / "model.onnx").card
    assert card.range["the estimated price error in basis points"] == [0, 2e6]
    assert card.losses["validation"] == pytest.approx(EXPECTED["losses"]["validation"], rel=1e-3)
    assert calls("smile-1", out / "model.onnx") == pytest.approx(EXPECTED["models"]["smile-1"]["calls"], rel=1e-3)
