"""The `xlmdn` command. Each subcommand imports what it needs, so that `doctor` runs on a damaged install."""

import argparse
import io
import os
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType

from xlmdn import __version__
from xlmdn.errors import InputError
from xlmdn.files import DISK_FULL, explaining

# The program and the add-in's file name, by host.
HOSTS = {"excel": ("Excel", "xlmdn.xlam"), "libreoffice": ("LibreOffice", "xlmdn.oxt")}
INTERRUPTED = 130
_DESCRIPTION = "Price basket and worst-of options, autocallable notes and whole books of them from a spreadsheet."


def main(argv: Sequence[str] | None = None) -> int:
    """Run one subcommand. The exit code is 0 when it is done, 1 for a refusal and 2 for a mistyped command."""
    for stream in (sys.stdout, sys.stderr):
        # Asset names and paths come in any script; a legacy console must not turn them into a traceback.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    parser = _parser()
    arguments = parser.parse_args(argv)
    if arguments.command is None:
        parser.print_help()
        return 0
    try:
        return arguments.run(arguments)
    except InputError as error:
        message = str(error)
    except OSError as error:
        path = error.filename2 or error.filename
        message = f"{path}: {error.strerror}." if path else str(error)
        if error.errno in DISK_FULL:
            message = f"The disk is full ({message.rstrip('.')}). Free some space, and try again."
    except KeyboardInterrupt:
        return INTERRUPTED
    print(f"xlmdn {arguments.command}: {message}", file=sys.stderr)
    return 1


def default_host() -> str:
    """Excel where there is a Windows profile to put it in, otherwise LibreOffice."""
    return "excel" if sys.platform == "win32" or os.environ.get("APPDATA") else "libreoffice"


def _calc(arguments: argparse.Namespace) -> int:
    from xlmdn.hosts.headless import calculate

    refusals = calculate(arguments.workbook, arguments.output, arguments.force)
    for refusal in refusals:
        print(f"{refusal.cell}: {refusal.message}", file=sys.stderr)
    print(f"Wrote {arguments.output}" + (f", with {len(refusals)} refused." if refusals else "."))
    return 1 if refusals else 0


def _demo(arguments: argparse.Namespace) -> int:
    from xlmdn import demo

    return demo.run(arguments.output, arguments.force)


def _new(arguments: argparse.Namespace) -> int:
    from xlmdn import templates

    if arguments.name is None:
        print("Name a template: " + ", ".join(templates.names()))
    else:
        print(f"Wrote {templates.copy(arguments.name, arguments.output, arguments.force)}.")
    return 0


def _build(arguments: argparse.Namespace) -> int:
    target = arguments.output or Path(HOSTS[arguments.host][1])
    if target.is_dir():
        raise InputError(f"{target} is a folder. Name a file, such as {target / HOSTS[arguments.host][1]}.")
    if not target.parent.is_dir():
        raise InputError(f"There is no folder {target.parent}. Create it, or choose another place.")
    with explaining(target):
        _host(arguments).build(target, arguments.force)
    print(f"Wrote {target}.")
    return 0


def _install(arguments: argparse.Namespace) -> int:
    if arguments.shared and arguments.host != "libreoffice":
        raise InputError("--shared is for LibreOffice. Each user of Excel installs their own add-in.")
    path = _host(arguments).install(arguments.force, **{"shared": True} if arguments.shared else {})
    print(f"Installed {path}, for {'all users' if arguments.shared else 'you alone'}.")
    print("Compiling the simulations, so that no cell has to. The first time, this takes about a minute.", flush=True)
    import_module("xlmdn.warm_up").compile_kernels()
    print(f"Restart {HOSTS[arguments.host][0]} to use the MDN_ functions.")
    return 0


def _uninstall(arguments: argparse.Namespace) -> int:
    removed = [f"Removed {path}." for path in _host(arguments).uninstall()]
    print("\n".join(removed) or f"The {HOSTS[arguments.host][0]} add-in is not installed.")
    return 0


def _doctor(arguments: argparse.Namespace) -> int:
    from xlmdn import doctor

    return doctor.run()


def _host(arguments: argparse.Namespace) -> ModuleType:
    return import_module(f"xlmdn.hosts.{arguments.host}")


def _path(text: str) -> Path:
    """Windows shells leave `~` to the program."""
    return Path(os.path.expanduser(text))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="xlmdn", description=_DESCRIPTION)
    parser.add_argument("--version", action="version", version=f"xlmdn {__version__}")
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")

    def command(name: str, run: Callable[[argparse.Namespace], int], summary: str) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=summary, description=summary)
        subparser.set_defaults(run=run)
        return subparser

    demo = command("demo", _demo, "write and calculate a pricer workbook, and print its prices beside a simulation")
    new = command("new", _new, "copy out a template workbook")
    calc = command("calc", _calc, "recalculate a workbook without Excel, and list the refused cells")
    install = command("install", _install, "put the add-in in place for this user")
    uninstall = command("uninstall", _uninstall, "take the add-in away")
    build = command("build", _build, "write the add-in to a file")
    command("doctor", _doctor, "check the installation, and give a cure for each failure")

    new.add_argument("name", nargs="?", metavar="NAME", help="the template; leave it out to list them")
    calc.add_argument("workbook", type=_path, metavar="IN.xlsx", help="the workbook, which is left untouched")
    build.add_argument("host", type=str.lower, choices=HOSTS)
    for subparser in (install, uninstall):
        subparser.add_argument(
            "host",
            nargs="?",
            type=str.lower,
            choices=HOSTS,
            default=default_host(),
            help="here, %(default)s if omitted",
        )
    for subparser in (demo, new, calc, build):
        subparser.add_argument(
            "-o", "--output", type=_path, required=subparser is calc, metavar="FILE", help="the file to write"
        )
    for subparser in (demo, new, calc, build):
        subparser.add_argument("-f", "--force", action="store_true", help="replace a file that is already there")
    install.add_argument("-f", "--force", action="store_true", help="take over an add-in that uses another Python")
    install.add_argument("--shared", action="store_true", help="as root, install LibreOffice's add-in for all users")
    return parser
