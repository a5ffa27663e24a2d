import errno
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import onnx
import psutil
import pytest
from training_runs import arguments, contents, start, train, wait_for, write_recipe

import xlmdn
from trainer import cli, recipe
from trainer.run import checkpoint, export, shards, storage
from trainer.run import generate as generation
from xlmdn.pricing.network.run import Network

CHECKPOINTS = "fits/*/checkpoint.npz"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("Société run")
    path = write_recipe(folder)
    assert train("run", path, folder / "out") == 0
    return path, folder / "out"


@pytest.fixture
def copied(finished, tmp_path):
    return finished[0], Path(shutil.copytree(finished[1], tmp_path / "copy"))


def test_the_model_prices_by_path_and_carries_its_card(finished):
    path = finished[1] / "model.onnx"
    market = (0.5, [[0.5, 0.5]], [[0.1, 0.12]], 0.3, 0.03, 0.02, None, f"model={path}")
    assert 0 < xlmdn.evaluate("MDN_CALL", 1.0, *market) < 1
    card = Network(path).card
    assert (card.name, card.recipe["data"]["scenarios"], card.errors["scenarios"]) == ("desk", 1200, 2)
    assert card.losses["training"][-1] < card.losses["training"][0]


def test_the_model_file_is_valid_onnx_that_names_no_folder(finished):
    content = (finished[1] / "model.onnx").read_bytes()
    onnx.checker.check_model(content)
    assert b".py" not in content and finished[1].parent.name[:4].encode() not in content


def test_a_run_killed_while_generating_and_again_while_fitting_ends_with_the_same_model(tmp_path):
    path, broken, unbroken = write_recipe(tmp_path), tmp_path / "broken", tmp_path / "unbroken"
    longer = ("data.scenarios=8000", "fit.epochs=6")
    assert train("run", path, unbroken, *longer) == 0

    process = start("generate", path, broken, *longer, workers=2)
    wait_for(lambda: len(list(broken.glob("data/*/*.npz"))) >= 3, process)
    workers = psutil.Process(process.pid).children()
    process.kill()
    process.wait()
    assert len(contents(broken)) < len(contents(unbroken))
    left = psutil.wait_procs(workers, timeout=30)[1]
    assert all(worker.status() == psutil.STATUS_ZOMBIE for worker in left)

    process = start("run", path, broken, *longer)
    wait_for(lambda: any(broken.glob(CHECKPOINTS)), process)
    process.kill()
    process.wait()
    assert 1 <= len(checkpoint.load(next(broken.glob(CHECKPOINTS)).parent).losses["training"]) < 6

    assert train("run", path, broken, *longer) == 0
    assert contents(broken) == contents(unbroken)
    assert (broken / "model.onnx").read_bytes() == (unbroken / "model.onnx").read_bytes()


def fill_disk_at(monkeypatch, name, allowed):
    """Writes of files so named stop half-way once `allowed` of them have succeeded."""
    write_bytes, written = Path.write_bytes, []

    def write(path, content):
        if name in path.name:
            written.append(path)
            if len(written) > allowed:
                write_bytes(path, content[: len(content) // 2])
                raise OSError(errno.ENOSPC, "No space left on device")
        return write_bytes(path, content)

    monkeypatch.setattr(Path, "write_bytes", write)


def test_a_full_disk_is_named_and_loses_only_the_work_in_hand(finished, tmp_path, capsys):
    path, unbroken = finished
    for name, allowed in (("training-", 2), ("checkpoint", 1), ("model", 0)):
        with pytest.MonkeyPatch.context() as patch:
            fill_disk_at(patch, name, allowed)
            assert train("run", path, tmp_path) == 1
    assert not (tmp_path / "model.onnx").exists() and not list(tmp_path.rglob("*.partial"))
    assert train("run", path, tmp_path) == 0
    said = capsys.readouterr()
    assert said.err.count("The disk is full") == 3
    assert "2 of 8 shards are ready" in said.out and "1 of 3 epochs are done" in said.out
    assert (tmp_path / "model.onnx").read_bytes() == (unbroken / "model.onnx").read_bytes()


def test_a_closed_output_is_not_blamed_on_the_folder(finished, tmp_path, capsys, monkeypatch):
    def write(*_, **__):
        raise BrokenPipeError(errno.EPIPE, "Broken pipe")

    monkeypatch.setattr("tqdm.tqdm.write", write)
    assert train("run", finished[0], tmp_path) == 1
    assert "the program that read the output has closed it" in capsys.readouterr().err


def test_shards_do_not_depend_on_the_number_of_workers(finished, tmp_path):
    assert train("generate", finished[0], tmp_path, workers=3) == 0
    assert len(set(contents(tmp_path).values())) == 8
    assert contents(tmp_path) == contents(finished[1])


def test_a_dask_cluster_makes_the_same_shards_without_sharing_the_history_file(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")

    history = tmp_path / "history.csv"
    history.write_text("Date,Rate,Vol\n" + "".join(f"2024-{month:02d}-01,3%,{19 + month}%\n" for month in range(1, 13)))
    sizes = ("data.scenarios=48", "data.shard_size=8", "data.validation_scenarios=4", "data.test_scenarios=1")
    loaded = recipe.load("smoke", (*sizes, "ranges.assets=[2, 3]", f"ranges.history={history}"))
    generation.generate(loaded, tmp_path / "local", workers=1)
    history.unlink()

    dask, found = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    shared = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0", f"--scheduler-file={found}"]
    commands = [["scheduler", "--port=0"]] + 2 * [["worker", "--nthreads=1", "--no-nanny"]]
    processes = [subprocess.Popen(dask + command + shared, cwd=tmp_path) for command in commands]
    try:
        wait_for(lambda: found.exists() and found.read_text().endswith("}"), processes[0])
        address = json.loads(found.read_text())["address"]
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=180)
            generation.generate(loaded, tmp_path / "cluster", scheduler=address)
            counts = client.run(lambda dask_worker: dask_worker.state.executed_count)
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert len(counts) == 2 and min(counts.values()) > 0
    assert len(contents(tmp_path / "cluster")) == 8
    assert contents(tmp_path / "cluster") == contents(tmp_path / "local")


def test_generation_says_when_every_dask_worker_has_gone_and_goes_on_with_a_new_one(finished, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        said, write = [], generation.write_atomically

        def write_then_lose_the_worker(path, content):
            write(path, content)
            if len(contents(tmp_path)) == 1:
                cluster.scale(0)

        def hear(line):
            said.append(line)
            if "has no worker" in line:
                cluster.scale(1)

        with distributed.Client(cluster) as client:
            client.wait_for_workers(1, timeout=180)
        monkeypatch.setattr(generation, "_CHECK_EVERY", 0.05)
        monkeypatch.setattr(generation, "write_atomically", write_then_lose_the_worker)
        monkeypatch.setattr(generation, "say", hear)
        generation.generate(recipe.load(str(finished[0])), tmp_path, scheduler=cluster.scheduler_address)
    assert sum("has no worker" in line for line in said) == 1
    assert contents(tmp_path).keys() == contents(finished[1]).keys()


def test_changed_ranges_get_new_shards_and_leave_the_old_work_alone(copied, capsys):
    path, out = copied
    before, model, change = contents(out), (out / "model.onnx").read_bytes(), "ranges.vol_start=[0.1, 0.3]"
    assert train("fit", path, out, change) == 1
    assert "ranges.vol_start was [0.01, 0.2], now [0.1, 0.3]" in capsys.readouterr().err
    assert train("run", path, out, change) == 0
    assert "The recipe has changed" in capsys.readouterr().out
    assert before.items() < contents(out).items() and len(set(contents(out).values())) == 16
    assert [kept.read_bytes() for kept in out.glob("model-*.onnx")] == [model]


def test_a_changed_fit_keeps_the_shards_but_not_the_checkpoint(copied, capsys):
    assert train("export", *copied, "fit.learning_rate=0.001") == 1
    assert train("fit", *copied, "fit.learning_rate=0.001") == 0
    assert "0 of 3 epochs are done" in capsys.readouterr().out
    assert len(set(contents(copied[1], CHECKPOINTS).values())) == 2


def test_more_scenarios_add_to_the_shards(copied, capsys):
    assert train("generate", *copied, "data.scenarios=1500") == 0
    assert "8 of 10 shards are ready" in capsys.readouterr().out


def test_damaged_and_misplaced_shards_stop_a_fit_and_are_made_again(copied, finished, capsys):
    flipped, cut, swapped, other = sorted(copied[1].glob("data/*/training-*"))[:4]
    flipped.write_bytes(flipped.read_bytes().replace(b"(200, 34)", b"(100, 34)"))
    assert train("fit", *copied, "fit.epochs=1") == 1
    assert f"{flipped.name} is damaged" in capsys.readouterr().err
    cut.write_bytes(cut.read_bytes()[:-100])
    swapped.write_bytes(other.read_bytes())
    assert train("generate", *copied) == 0
    assert capsys.readouterr().out.count("will be made again") == 3
    assert contents(copied[1]) == contents(finished[1])


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_a_checkpoint_that_holds_a_pickle_is_not_unpickled(copied, finished, tmp_path, capsys):
    path = next(copied[1].glob(CHECKPOINTS))
    header, arrays = storage.unpack(path, path.parent.name)
    path.write_bytes(storage.pack(path.parent.name, header, arrays | {"0": np.array([Trap(tmp_path / "sprung")])}))
    assert train("fit", *copied) == 0
    assert "is damaged. The fit starts again" in capsys.readouterr().out
    assert not (tmp_path / "sprung").exists()
    assert contents(copied[1], CHECKPOINTS) == contents(finished[1], CHECKPOINTS)


def test_an_unfinished_fit_is_exported_only_on_request(copied, capsys):
    with pytest.MonkeyPatch.context() as patch:
        fill_disk_at(patch, "checkpoint", 2)
        assert train("fit", *copied, "fit.epochs=5") == 1
    assert train("export", *copied, "fit.epochs=5") == 1
    assert "2 of 5 epochs" in capsys.readouterr().err
    assert cli.main([*arguments("export", *copied, "fit.epochs=5"), "--unfinished"]) == 0
    assert len(Network(copied[1] / "model.onnx").card.losses["training"]) == 2


def test_an_export_that_differs_from_torch_is_not_written(copied, monkeypatch, capsys):
    def spoiled(learner, inputs):
        model = onnx.load(copied[1] / "model.onnx")
        learner.means.weight.data += 0.01
        return model

    monkeypatch.setattr(export, "_graph", spoiled)
    before = contents(copied[1], "*.onnx")
    assert train("export", *copied) == 1
    assert "differs from torch" in capsys.readouterr().err
    assert contents(copied[1], "*.onnx") == before


def test_two_runs_cannot_share_a_folder(copied, capsys):
    with storage.claim(copied[1] / shards.FOLDER, recipe.load(str(copied[0])).data_settings()):
        assert train("generate", *copied) == 1
    assert "Another xlmdn-train" in capsys.readouterr().err


def test_a_missing_device_or_extra_is_named_before_any_work(finished, tmp_path, monkeypatch, capsys):
    assert cli.main([*arguments("run", finished[0], tmp_path), "--device", "cuda:99"]) == 1
    assert "--device cuda:99" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "torch", None)
    assert train("run", finished[0], tmp_path) == 1
    assert "bootstrap.py train" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_shipped_family_resumes_exactly_under_soap_and_exports_for_any_number_of_assets(tmp_path):
    small = ("data.scenarios=600", "data.shard_size=200", "data.validation_scenarios=40", "data.test_scenarios=4")
    small += ("network.width=16", "fit.epochs=3", "fit.batch_size=40", "fit.optimizer=soap")
    broken, unbroken = tmp_path / "broken", tmp_path / "unbroken"
    assert train("run", "smoke", unbroken, *small) == 0
    shutil.copytree(unbroken / "data", broken / "data")
    with pytest.MonkeyPatch.context() as patch:
        fill_disk_at(patch, "checkpoint", 1)
        assert train("fit", "smoke", broken, *small) == 1
    assert train("fit", "smoke", broken, *small) == 0
    assert contents(broken, CHECKPOINTS) == contents(unbroken, CHECKPOINTS)
    options = f"engine=network; model={unbroken / 'model.onnx'}"
    for assets in (1, 2, 17):
        assert 0 < xlmdn.evaluate("MDN_CALL", 1.0, 1.0, [[1 / assets] * assets], 0.2, 0.5, 0.0, None, None, options) < 1


def test_a_second_fit_starts_from_the_first_and_is_the_one_exported(tmp_path, capsys):
    small = ("data.scenarios=64", "data.validation_scenarios=8", "data.test_scenarios=4", "refine.scenarios=16")
    small += ("ranges.assets=[2, 3]", "ranges.points=64", "ranges.error_limit=1e6", "network.width=8")
    small += ("fit.epochs=2", "fit.batch_size=16", "refine.epochs=1", "refine.learning_rate=1e-6")
    assert train("run", "extreme", tmp_path, *small) == 0
    assert "has changed" not in capsys.readouterr().out
    folders = (
        storage.folder_for(tmp_path / "fits", each.fit_settings()) for each in recipe.load("extreme", small).rounds()
    )
    first, second = (checkpoint.load(folder).best_weights["hidden.0.weight"].numpy() for folder in folders)
    assert 0 < np.abs(second - first).max() < 1e-4 and first.any()
    exported = map(onnx.numpy_helper.to_array, onnx.load(tmp_path / "model.onnx").graph.initializer)
    assert any(np.array_equal(weights, second) for weights in exported)
