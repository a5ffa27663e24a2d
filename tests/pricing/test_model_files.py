"""Model files: what they say about themselves, and how a bad one is refused."""

import json
import os
import subprocess
import sys

import pytest
from formula_cases import market

import xlmdn
from xlmdn.files import shipped
from xlmdn.pricing.network import model_file
from xlmdn.pricing.network.run import load

TERM = (shipped("models") / "term.onnx").read_bytes()


def price(model, vol_model="term"):
    return xlmdn.evaluate("MDN_CALL", 100, *market(vol_model, "network", f"model={model}"))


def flipped(content, place):
    return content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]


@pytest.mark.parametrize("name", ["term", "local", "smile", "paper-term-2", "paper-local"])
def test_a_shipped_model_is_small_and_carries_its_recipe_range_and_errors(name):
    network = load(name)
    card = network.card
    assert network.path.stat().st_size < 2e6
    assert card.name == name and card.range and card.recipe["data"]["scenarios"] >= 100_000
    assert 0 < card.errors["median_bp"] < card.errors["p99_bp"] <= card.errors["worst_bp"]


def test_onnxruntimes_telemetry_is_off_before_it_loads():
    script = "import os, sys, xlmdn; print(os.environ['ORT_DISABLE_TELEMETRY'], 'onnxruntime' in sys.modules)"
    environment = {name: value for name, value in os.environ.items() if name != "ORT_DISABLE_TELEMETRY"}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).split() == ["1", "False"]


def test_a_copy_prices_by_path_and_is_read_again_when_it_changes(tmp_path):
    path = tmp_path / "desk model é.onnx"
    path.write_bytes(TERM)
    assert price(path) == price("term")
    path.write_bytes(TERM[:1000])
    with pytest.raises(xlmdn.InputError, match="damaged"):
        price(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "damaged"),
        (b"Tenor,Rate\n1Y,0.03\n", "no ONNX file"),
        (TERM[: len(TERM) // 2], "damaged"),
        (flipped(TERM, len(TERM) // 2), "damaged"),
        (TERM.replace(b'"format_version": 2}', b'"format_version": 9}'), "format version 9"),
        (TERM.replace(b"term-2", b"term-9"), "term-9"),
        (TERM.replace(b"\n\x06xlmdn", b"\n\x06other").replace(b"\n\x05xlmdn", b"\n\x05other"), "not one written"),
    ],
    ids=["empty", "text", "cut short", "one bit", "later format", "later features", "foreign"],
)
def test_a_damaged_or_mismatched_file_is_refused_in_words(tmp_path, content, message):
    (tmp_path / "model.onnx").write_bytes(content)
    with pytest.raises(xlmdn.InputError, match=message):
        price(tmp_path / "model.onnx")


def test_a_model_with_its_weights_in_another_file_is_refused(tmp_path):
    import onnx

    onnx.save(onnx.load_from_string(TERM), tmp_path / "model.onnx", save_as_external_data=True, size_threshold=0)
    with pytest.raises(xlmdn.InputError, match="self-contained"):
        price(tmp_path / "model.onnx")


def test_a_graph_that_does_not_fit_its_cards_features_is_refused(tmp_path):
    import onnx

    model = onnx.load(shipped("models") / "local.onnx")
    card = json.dumps(json.loads(load("term").card.to_json()))
    onnx.helper.set_model_props(model, {model_file.CHECKSUM_KEY: model_file.UNSEALED, model_file.CARD_KEY: card})
    (tmp_path / "model.onnx").write_bytes(model_file.seal(model.SerializeToString()))
    with pytest.raises(xlmdn.InputError, match="does not take the inputs"):
        price(tmp_path / "model.onnx")


def test_a_model_for_other_vols_is_refused():
    with pytest.raises(xlmdn.InputError, match="prices 'term' vols, but vols holds 'local'"):
        price("term", "local")


@pytest.mark.parametrize("path", [r"\\localhost\share\m.onnx", "//localhost/m.onnx", "http://localhost/m.onnx"])
def test_a_network_path_is_refused(path):
    with pytest.raises(xlmdn.InputError, match="network path"):
        price(path)


def test_a_missing_file_is_refused_with_the_shipped_names(tmp_path):
    with pytest.raises(xlmdn.InputError, match="no file.*paper-local"):
        price(tmp_path / "absent.onnx")
