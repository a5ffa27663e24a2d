"""`xlmdn doctor`: checks the installation, and gives a cure for each failure.

Each check imports what it needs, so that one broken package does not hide the other findings.
"""

import platform
import sys
import textwrap
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module, metadata
from pathlib import Path
from typing import NamedTuple

from xlmdn import templates
from xlmdn.errors import InputError
from xlmdn.files import shipped

_REINSTALL = "Install xlmdn again, as its README says."
_VISUAL_CPP = "On Windows, install the latest Microsoft Visual C++ Redistributable (x64). Otherwise, "
# Importing these packages alone would load none of their compiled code.
_COMPILED_PARTS = {"lxml": "lxml.etree", "scipy": "scipy.special"}
# The models that formulas use by default, each with vols well inside its range.
_DEFAULT_MODELS: dict[str, object] = {
    "term": 0.2,
    "local": [["a_loc", "b_loc", "c_loc"], [1.0, 0.2, 0.25], [0.9, 0.3, 0.3]],
    "smile": [["Asset", "Tenor", "80%", "100%", "120%"], ["A", 1, 0.24, 0.2, 0.18], ["B", 1, 0.28, 0.25, 0.24]],
}
_ON_WINDOWS = sys.platform == "win32"


class _Check(NamedTuple):
    subject: str
    examine: Callable[[], str]  # says what it found, or raises
    cure: str


class _Note(Exception):
    """A finding that is no failure, as when nothing is there to check."""


def run() -> int:
    """Print a line for each check. Returns the exit code: 1 if any failed."""
    failed = 0
    for check in _checks():
        try:
            status, finding = "ok", check.examine()
        except _Note as note:
            status, finding = "note", str(note)
        except Exception as error:  # whatever is broken, the other checks still run
            cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            status, finding = "FAIL", f"{cause}\nCure: {check.cure}"
            failed += 1
        print(f"{status:<6}{check.subject}: {textwrap.indent(finding, ' ' * 6).lstrip()}", flush=True)
    print(f"\n{failed} of the checks failed." if failed else "\nEvery check passed.")
    return 1 if failed else 0


def _checks() -> Iterator[_Check]:
    yield _Check("Python interpreter", _python, "Install 64-bit Python 3.11 to 3.14, and xlmdn in that.")
    yield _Check("Libraries", _libraries, _REINSTALL)
    yield _Check("onnxruntime", _onnxruntime, _VISUAL_CPP + "run: python -m pip install --force-reinstall onnxruntime")
    others = sorted({path.stem for path in shipped("models").glob("*.onnx")} - set(_DEFAULT_MODELS))
    for name in (*_DEFAULT_MODELS, *others):
        yield _Check(f"Model {name}", partial(_model, name), _REINSTALL)
    for engine in ("network", "simulation"):
        yield _Check(f"Known price by {engine}", partial(_known_price, engine), f"Trust no price yet. {_REINSTALL}")
    yield _Check("Compiled kernels", _kernels, _REINSTALL)
    yield _Check(
        "LibreOffice add-in", _libreoffice_addin, "Close LibreOffice, and run: xlmdn install libreoffice --force"
    )
    yield _Check("Excel add-in", _excel_addin, "Close Excel, and run: xlmdn install excel --force")
    if _ON_WINDOWS:
        yield _Check("Windows' protections", _protections, "In the file's Properties, tick Unblock, and restart Excel.")
        yield _Check(
            "Trust Center",
            _trust_center,
            "Change that under File > Options > Trust Center, or ask your IT staff to. Where a signature is required, "
            "have them sign the add-in: 'xlmdn build excel' writes it to a file.",
        )
    yield _Check(
        "Self-check in Excel",
        _real_excel,
        "Mend any failure above. Then see that Excel opens without a dialog, that its Trust Center lets the add-in's "
        "macros run, and that it is not the Microsoft Store edition, which has failed to start xlwings' server. "
        "'Access is denied' has two causes. Defender or another guard forbids Excel to start Python: ask your IT "
        "staff. Or Excel runs in a job that no process may leave, as under some schedulers, launchers and remote "
        "shells: start it from the Start menu.",
    )


def _python() -> str:
    found = f"{platform.python_version()} at {sys.executable}"
    if sys.maxsize < 2**32:
        raise InputError(f"{found} is a 32-bit build, which onnxruntime does not support.")
    return found


def _libraries() -> str:
    """Every requirement in xlmdn's metadata that belongs to no extra."""
    from packaging.requirements import Requirement

    requirements = [Requirement(line) for line in metadata.requires("xlmdn") or ()]
    needed = [one for one in requirements if one.marker is None or one.marker.evaluate({"extra": ""})]
    faults = []
    for requirement in needed:
        try:
            found = metadata.distribution(requirement.name)
            if not requirement.specifier.contains(found.version, prereleases=True):
                faults.append(f"xlmdn needs {requirement}, and this is {found.version}.")
            package = _package_of(found)
            import_module(_COMPILED_PARTS.get(package, package))
        except Exception as error:  # a broken library may raise anything
            faults.append(f"{requirement.name} does not load. {type(error).__name__}: {error}")
    if faults:
        raise InputError("\n".join(faults))
    return ", ".join(requirement.name for requirement in needed)


def _package_of(distribution: metadata.Distribution) -> str:
    """The name to import: the distribution's own, or else that of its first package."""
    name = distribution.name.lower().replace("-", "_")
    packages = [file.parts[0] for file in distribution.files or () if file.parts[1:] == ("__init__.py",)]
    return name if name in packages or not packages else packages[0]


def _onnxruntime() -> str:
    onnxruntime = import_module("onnxruntime")
    if "CPUExecutionProvider" not in onnxruntime.get_available_providers():
        raise InputError(f"version {onnxruntime.__version__} cannot run on the CPU.")
    return f"version {onnxruntime.__version__}"


def _model(name: str) -> str:
    from xlmdn.formulas import evaluate
    from xlmdn.pricing.network.run import Network

    path = shipped("models") / f"{name}.onnx"
    if not path.is_file():
        raise InputError(f"{path} is missing.")
    card = Network(path).card
    if name in _DEFAULT_MODELS:  # an intact file may still not fit this release's features
        evaluate("MDN_CALL", 1, 1, [[0.5, 0.5]], _DEFAULT_MODELS[name], 0.5, 0.02, 0, None, "engine=network")
    return f"intact, with a measured median error of {card.errors['median_bp']:.2g} bp"


def _known_price(engine: str) -> str:
    from xlmdn.formulas import evaluate
    from xlmdn.hosts.excel.selfcheck import KREKEL_PRICE, KREKEL_TOLERANCE

    price = evaluate("MDN_CALL", 100, 5, [[0.25] * 4], 0.4, 0.5, 0, 0, [[100] * 4], f"engine={engine}")
    found = f"{price:.4f}, against {KREKEL_PRICE} in Krekel et al. (2004)"
    if not abs(price - KREKEL_PRICE) <= KREKEL_TOLERANCE:
        raise InputError(found)
    return found


def _kernels() -> str:
    from xlmdn.kernels.compiler import cache_folder
    from xlmdn.warm_up import compile_kernels

    compile_kernels()
    if not any(cache_folder().glob("*/*.nbi")):
        raise _Note(f"they run, but cannot be kept in {cache_folder()}, so every start may compile them again.")
    return f"they run, and are kept in {cache_folder()}"


def _libreoffice_addin() -> str:
    from xlmdn.hosts import libreoffice

    path = libreoffice.installed()
    if path is None:
        raise _Note("not installed. To add it, run: xlmdn install libreoffice")
    libreoffice.check(path)
    return str(path)


def _excel_addin() -> str:
    from xlmdn.hosts.excel import addin, profile, protocol, settings

    places = profile.places()
    if places is None:
        raise _Note("not installed. It is for Excel on Windows.")
    saved = settings.read(places.settings)
    if profile.installed() is None:
        if saved is not None:
            raise InputError(f"its settings are there, but {places.addin} is missing or damaged.")
        raise _Note("not installed. To add it, run: xlmdn install excel")
    if saved is None:
        raise InputError(f"its settings, {places.settings}, are missing or damaged.")
    interpreter = Path(saved.get("INTERPRETER_WIN", ""))
    if not interpreter.is_file():
        raise InputError(f"its interpreter, {interpreter}, is missing.")
    if interpreter.parent != Path(sys.executable).parent:
        raise InputError(f"it uses another Python, {interpreter}, of which these checks say nothing.")
    if not addin.is_current(places.addin):
        raise InputError(f"{places.addin} was built for another release of xlmdn or xlwings.")
    profile.check_import(interpreter, protocol.UDF_MODULE)
    return str(places.addin)


def _protections() -> str:
    from xlmdn.hosts.excel import installed, security

    path = installed()
    if path and security.came_from_elsewhere(path):
        raise InputError(f"{path} came by mail or download, so Excel may refuse to load it.")
    if rules := security.blocking_rules():
        raise _Note(
            f"Microsoft Defender is set to: {'; '.join(rules)}.\n"
            f"If no formula calculates, ask your IT staff to exclude the add-in and {sys.executable} from that."
        )
    return "none that is known to stop the add-in"


def _trust_center() -> str:
    from xlmdn.hosts.excel import addin, installed, security

    path = installed()
    if path is None:
        raise _Note("not checked, since the add-in is not installed.")
    if settings := security.blocking_settings(addin.is_signed(path)):
        raise InputError(f"Excel will not load the add-in, since it is set to: {'; '.join(settings)}.")
    return "no setting that is known to stop the add-in"


def _real_excel() -> str:
    from xlmdn.hosts.excel import installed

    path = installed()
    if not _ON_WINDOWS or path is None:
        raise _Note("not run. It needs Windows, Excel and the add-in.")
    from xlmdn.hosts.excel.automation import run_self_check

    outcome = run_self_check(path, templates.path_of("pricer"))
    if outcome.failures:
        raise InputError("\n".join((f"Excel {outcome.version}", *outcome.failures, "MDN_ERRORS:", outcome.refusals)))
    return f"every function, and the pricer template, gave its expected value in Excel {outcome.version}"
