"""What bootstrap.py asks of pip. CI runs it for real."""

import importlib.util
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

PROJECT = '"torch>=2.6"'


@pytest.fixture
def bootstrap(tmp_path, monkeypatch):
    """The script on Linux with an empty .venv, over a pip whose indexes list `bootstrap.offers`."""
    specification = importlib.util.spec_from_file_location("bootstrap", Path(__file__).parents[2] / "bootstrap.py")
    module = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    module.VENV, module.PYTHON, module.installs = tmp_path, tmp_path / "python", []
    module.pip_install = lambda *arguments: module.installs.append(arguments) or True

    def listing(command, **_):
        return subprocess.CompletedProcess(command, 0, module.offers[module.CPU_INDEX in command])

    monkeypatch.setattr(subprocess, "run", listing)
    monkeypatch.setattr(sys, "platform", "linux")
    return module


def test_a_cpu_build_that_pip_already_sees_beats_a_newer_cuda_one(bootstrap):
    bootstrap.offers = ["Available versions: 2.11.0, 2.10.0+cu128, 2.9.1+cpu, 2.9.1"]
    bootstrap.succeeds = lambda *arguments: "xlmdn" in arguments[-1]
    bootstrap.install(("train",))
    assert bootstrap.installs == [("--no-deps", "torch==2.9.1+cpu"), ("--editable", ".[train]", "torch==2.9.1+cpu")]


@pytest.mark.parametrize("own", ["2.11.0, 2.10.0", "2.11.0, 2.1.0+cpu", ""])
def test_otherwise_the_newest_comes_from_pytorchs_index(bootstrap, own):
    bootstrap.offers = [own, "2.9.1+cpu, 2.10.0+cpu, 2.11.0+cpu.cxx11.abi"]
    assert bootstrap.cpu_torch(PROJECT) == ["torch==2.10.0+cpu"]
    assert bootstrap.installs == [("--no-deps", "--index-url", bootstrap.CPU_INDEX, "torch==2.10.0+cpu")]


def test_a_failed_cpu_download_does_not_fall_back_to_cuda(bootstrap):
    bootstrap.offers, bootstrap.pip_install = ["2.9.1+cpu"], lambda *arguments: False
    with pytest.raises(SystemExit, match="run this command again"):
        bootstrap.cpu_torch(PROJECT)


def test_the_demo_installs_no_torch_and_only_once(bootstrap):
    bootstrap.succeeds = lambda *arguments: True
    bootstrap.install(bootstrap.EXTRAS["demo"])
    bootstrap.install(bootstrap.EXTRAS["demo"])
    assert bootstrap.installs == [("--editable", ".")]


def test_a_clone_with_accents_in_its_path_is_found_in_any_code_page(bootstrap, tmp_path):
    bootstrap.ROOT = tmp_path / "Mes données" / "xlmdn"
    bootstrap.VENV = bootstrap.ROOT / ".venv"
    path_file = bootstrap.VENV / "Lib" / "site-packages" / "_editable_impl_xlmdn.pth"
    path_file.parent.mkdir(parents=True)
    (bootstrap.ROOT / "pyproject.toml").touch()
    bootstrap.pip_install = lambda *arguments: path_file.write_text(str(bootstrap.ROOT), encoding="utf-8")
    bootstrap.succeeds = lambda *arguments: True
    bootstrap.install(())
    assert (path_file.parent / path_file.read_text(encoding="cp1252").strip()).resolve() == bootstrap.ROOT.resolve()


def test_an_install_that_cannot_be_imported_is_no_success(bootstrap):
    bootstrap.succeeds = lambda *arguments: arguments[-1] == "import xlmdn"  # an empty namespace package
    with pytest.raises(SystemExit, match="cannot import xlmdn"):
        bootstrap.install(())


@pytest.mark.parametrize("version", [(3, 10, 14), (3, 15, 0)])
def test_a_python_that_the_libraries_lack_is_refused_before_anything_is_made(bootstrap, version):
    bootstrap.sys = mock.Mock(wraps=sys, version=".".join(map(str, version)), version_info=version)
    with pytest.raises(SystemExit, match="3.11 to 3.14"):
        bootstrap.main(["demo"])
    assert not bootstrap.installs and not any(bootstrap.VENV.iterdir())
