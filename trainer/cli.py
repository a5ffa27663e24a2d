"""The `xlmdn-train` command."""

import argparse
import errno
import io
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from trainer.markets import history
from trainer.recipe import built_in_names, load
from xlmdn.errors import InputError

_TRAIN_EXTRA = ("filelock", "jinja2", "matplotlib", "numba", "onnx", "onnxscript", "torch", "tqdm")
_STAGES = {
    "run": "generate data, fit and export; the same command resumes a broken run",
    "generate": "draw and label the scenarios",
    "fit": "fit the network to the generated scenarios",
    "export": "write DIR/model.onnx from the fit, and check it against torch",
}
_RESUME = "Finished work is kept: run the same command again to resume."


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a log on Windows cannot hold every folder's name
    try:
        if missing := [name for name in _TRAIN_EXTRA if find_spec(name) is None]:
            raise InputError(f"Training needs {', '.join(missing)}. In xlmdn's folder, run: python bootstrap.py train")
        options.act(options)
    except InputError as error:
        return _fail(str(error))
    except BrokenPipeError:
        return _fail(f"Stopped, as the program that read the output has closed it. {_RESUME}")
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            return _fail(f"The disk is full ({error.strerror}). Free some space. {_RESUME}")
        return _fail(f"{error.filename or options.out} cannot be used: {error.strerror or error}.")
    except KeyboardInterrupt:
        return _fail(f"Stopped. {_RESUME}", 130)
    return 0


def _fail(message: str, code: int = 1) -> int:
    print(f"xlmdn-train: {message}", file=sys.stderr)
    return code


def _train(options: argparse.Namespace) -> None:
    # Stages are imported as they are reached: torch is slow to load, and generating data does without it.
    recipe, stage = load(options.recipe, options.set), options.command
    if options.out.exists() and not options.out.is_dir():
        raise InputError(f"--out {options.out} is a file. Name a folder.")
    if recipe.history:
        print(history.load(recipe.ranges.history).describe())
    if stage != "generate":
        import torch

        from trainer.run.fit import find_device, fit

        find_device(options.device)
        if options.threads:
            torch.set_num_threads(options.threads)
    if stage in ("run", "generate"):
        from trainer.run.generate import generate

        for each in recipe.rounds():
            generate(each, options.out, options.workers, options.scheduler)
    if stage in ("run", "fit"):
        for each in recipe.rounds():
            fit(each, options.out, options.device)
    if stage in ("run", "export"):
        from trainer.run.export import export

        export(recipe, options.out, options.unfinished)


def _report(options: argparse.Namespace) -> None:
    from trainer.report.page import write_report
    from xlmdn.pricing.network import model_file
    from xlmdn.pricing.network.run import Network

    try:
        network = Network(model_file.locate(options.model))
    except InputError as error:
        raise InputError(str(error).removeprefix("options: ")) from None
    target = options.out / f"{network.path.stem}-report.html" if options.out.is_dir() else options.out
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {target} must be an .html file, or a folder that exists.")
    write_report(network, target, options.force, options.baskets, options.seed, options.effort)
    print(f"Wrote {target}")


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} must be a whole number, 1 or more")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="xlmdn-train", description="Train and validate xlmdn's networks.")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in _STAGES.items():
        stage = commands.add_parser(name, help=summary, description=summary)
        add = stage.add_argument
        add("recipe", metavar="RECIPE", help=f"a TOML file, or one of: {', '.join(built_in_names())}")
        add("--out", metavar="DIR", type=Path, required=True, help="the folder for data, checkpoints and the model")
        add("--set", metavar="TABLE.KEY=VALUE", action="append", default=[], help="change a setting; may be repeated")
        # Every stage takes every option, so one command line serves them all.
        add("--workers", metavar="N", type=_count, help="processes that generate data (default: every core)")
        add("--scheduler", metavar="ADDRESS", help="generate data on this Dask cluster instead")
        add("--threads", metavar="N", type=_count, help="threads for fitting (default: torch's choice)")
        add("--device", default="cpu", help="the torch device to fit on, such as cuda or mps (default: cpu)")
        stage.set_defaults(act=_train, unfinished=False)
        if name == "export":
            add("--unfinished", action="store_true", help="export the best epoch so far of a fit that has not ended")
    summary = "write an HTML page that sets a model against simulation"
    report = commands.add_parser("report", help=summary, description=summary)
    report.set_defaults(act=_report)
    add = report.add_argument
    add("model", metavar="MODEL", help="an .onnx file, or the name of a shipped model")
    add("-o", "--out", metavar="FILE", type=Path, default=Path(), help="the page (default: MODEL-report.html, here)")
    add("--force", action="store_true", help="replace the page if it exists")
    add("--baskets", metavar="N", type=_count, default=60, help="fresh random baskets to measure (default: 60)")
    add("--seed", metavar="N", type=_count, default=1, help="chooses the fresh baskets (default: 1)")
    efforts = (0.0625, 0.25, 1, 4, 16)
    add("--effort", type=float, choices=efforts, default=1.0, help="scales the simulation's points (default: 1)")
    return parser
