"""A recipe that trains in a second or two, and ways to look at what a run left behind."""

import subprocess
import sys
import time

from trainer.cli import main

TINY = """
base = "paper-term-2"
[data]
scenarios = 1200
shard_size = 200
validation_scenarios = 200
test_scenarios = 2
[ranges]
scenarios_per_maturity = 50
[network]
widths = [16, 16]
[fit]
epochs = 3
batch_size = 100
"""


def write_recipe(folder, text=TINY):
    path = folder / "desk.toml"
    path.write_text(text, encoding="utf-8")
    return path


def arguments(stage, recipe, out, *settings, workers=1):
    sets = [f"--set={setting}" for setting in settings]
    return [stage, str(recipe), "--out", str(out), "--workers", str(workers), "--threads", "1", *sets]


def train(*args, **options):
    return main(arguments(*args, **options))


def start(*args, **options):
    return subprocess.Popen([sys.executable, "-m", "trainer", *arguments(*args, **options)], stdout=subprocess.DEVNULL)


def wait_for(condition, process):
    deadline = time.monotonic() + 180
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.01)


def contents(out, pattern="data/*/*.npz"):
    return {path.relative_to(out): path.read_bytes() for path in out.glob(pattern)}
