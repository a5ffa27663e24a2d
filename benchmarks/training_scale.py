"""Peak memory and throughput of generating and fitting, at one size and at ten times it.

python benchmarks/training_scale.py [RECIPE] [--scenarios N]
"""

import argparse
import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

SAMPLING_INTERVAL = 0.1  # seconds


def watch(command: list[str]) -> tuple[float, float, float]:
    """Seconds on the clock, processor seconds and peak resident megabytes of a command and its workers together."""
    started, peak = time.perf_counter(), 0
    used: dict[int, float] = {}
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):  # a process may end while it is being looked at
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
            used |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
        time.sleep(SAMPLING_INTERVAL)
    if process.returncode:
        sys.exit(f"{' '.join(command)} failed.")
    return time.perf_counter() - started, sum(used.values()), peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("recipe", nargs="?", default="paper-term-2")
    parser.add_argument("--scenarios", type=int, default=200_000, help="the smaller size")
    parser.add_argument("--workers", default="2")
    options = parser.parse_args()
    print("| Stage | Scenarios | Seconds | Scenarios a processor second | Peak memory, MB | On disk, MB |")
    print("|---|---:|---:|---:|---:|---:|")
    for scenarios in (options.scenarios, 10 * options.scenarios):
        settings = (f"data.scenarios={scenarios}", "data.validation_scenarios=1000", "data.test_scenarios=1")
        with tempfile.TemporaryDirectory() as out:
            common = [options.recipe, "--out", out, "--workers", options.workers, "--threads", "1"]
            common += [f"--set={setting}" for setting in (*settings, "fit.epochs=1")]
            for stage, label in (("generate", "generate"), ("fit", "fit, one epoch")):
                seconds, processor, peak = watch([sys.executable, "-m", "trainer", stage, *common])
                disk = sum(path.stat().st_size for path in Path(out).rglob("*.npz")) / 1e6
                cells = (f"{value:,.0f}" for value in (scenarios, seconds, scenarios / processor, peak, disk))
                print(f"| {label} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
