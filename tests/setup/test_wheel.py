"""The built wheel, installed away from the checkout. Its dependencies are this interpreter's, so nothing is fetched."""

import os
import subprocess
import sys
import zipfile
from math import erf, sqrt
from pathlib import Path

import openpyxl
import pytest

from xlmdn.demo import named_values

ROOT = Path(__file__).parents[2]

COMMAND = """
import sys

class PlainInstall:
    def find_spec(self, name, *_):
        if name in ("torch", "onnx", "iisignature", "trainer"):
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, PlainInstall())
import xlmdn.cli
assert xlmdn.__file__.startswith(sys.argv[1]), xlmdn.__file__
sys.exit(xlmdn.cli.main(sys.argv[2:]))
"""


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=ROOT, check=True)
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_the_models_and_templates_and_nothing_stray(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = {name for name in archive.namelist() if ".dist-info/" not in name}
    data = [*ROOT.glob("models/*.onnx"), *ROOT.glob("workbooks/*.xlsx")]
    folders = ("xlmdn/models/", "xlmdn/workbooks/")
    shipped = {name for name in names if name.startswith(folders) and not name.endswith(".py")}
    assert shipped == {f"xlmdn/{path.relative_to(ROOT).as_posix()}" for path in data}
    assert {"xlmdn/models/term.onnx", "xlmdn/workbooks/pricer.xlsx"} <= shipped
    assert {name.partition("/")[0] for name in names} == {"xlmdn", "trainer"}
    assert not [name for name in names if "__pycache__" in name or "/." in name]


def test_the_demo_and_a_note_run_from_the_wheel_without_torch(wheel, tmp_path):
    site = tmp_path / "site"
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-index", "--no-deps", "--target", site, wheel]
    subprocess.run(pip, check=True)
    book = openpyxl.Workbook()
    book.active["A1"] = '=MDN_NOTE("Strike=100%; Coupon p.a.=5%", 1, 1, 0.2, 0, 0)'
    book.save(tmp_path / "note.xlsx")
    for arguments in ("demo -o demo.xlsx", "calc note.xlsx -o priced.xlsx"):
        command = [sys.executable, "-c", COMMAND, site, *arguments.split()]
        subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(site)}, check=True)
    note = openpyxl.load_workbook(tmp_path / "priced.xlsx", data_only=True).active["A1"].value
    assert note == pytest.approx(1.05 - erf(0.1 / sqrt(2)), abs=1e-3)  # a bond less Black's put
    values = named_values(tmp_path / "demo.xlsx")
    assert values["Price"][0][0] == pytest.approx(values["Check"][1][0], abs=5e-5)  # the simulated price
