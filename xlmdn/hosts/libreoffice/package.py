"""Writes the .oxt: the extension's code, and its interface and wizard help from the table of functions."""

import json
import sys
import zipfile
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

from xlmdn.files import atomic_path, refuse_existing
from xlmdn.formulas.table import CATEGORY, FUNCTIONS, Argument, Function
from xlmdn.hosts.libreoffice import system_python
from xlmdn.hosts.libreoffice.arguments import declared_type
from xlmdn.hosts.libreoffice.extension import ERRORS_IN, INTERFACE, JOB, PROTOCOL, SERVICE

IDENTIFIER = "org.xlmdn"
# LibreOffice puts an extension's pythonpath folder on one import path shared by all extensions.
SETTINGS = "pythonpath/xlmdn_extension/settings.json"

_CELLS = Argument("cells", "The cells whose errors are to be explained.")
_FUNCTIONS = (
    *FUNCTIONS.values(),
    FUNCTIONS["MDN_ERRORS"]._replace(
        name=ERRORS_IN,
        required=1,
        summary="Why these cells are errors. MDN_ERRORS of a range turns into this.",
        arguments=(_CELLS,),
    ),
)

_XML = '<?xml version="1.0" encoding="UTF-8"?>\n'
_MEDIA_TYPES = {
    "functions.idl": "uno-typelibrary;type=RDB",
    "xlmdn.components": "uno-components",
    "CalcAddIns.xcu": "configuration-data",
    "Jobs.xcu": "configuration-data",
    "Events.xcu": "configuration-data",
    "xlmdn/": "basic-library",
}
_EVENTS = ("OnCreate", "OnLoadFinished", "OnSaveDone", "OnSaveAsDone")
_COMPONENT = f"""import unohelper
from xlmdn_extension.functions import Functions
from xlmdn_extension.workbooks import Workbooks

g_ImplementationHelper = unohelper.ImplementationHelper()
g_ImplementationHelper.addImplementation(Functions, "{SERVICE}", ("{SERVICE}",))
g_ImplementationHelper.addImplementation(Workbooks, "{JOB}", ("{JOB}",))
"""


def settings_of_this_python(shared: bool) -> dict[str, Any]:
    return {
        "version": PROTOCOL,
        "command": _worker_command(),
        "shared": shared,
        "arguments": {function.name: [argument.name for argument in function.arguments] for function in _FUNCTIONS},
        "required_arguments": {function.name: function.required for function in _FUNCTIONS},
    }


def build(path: Path, force: bool = False, shared: bool | None = None) -> None:
    """Write the add-in to `path`. Its worker will run in this interpreter.

    `shared` is how `install` has prepared LibreOffice for it; None for a file that is added by hand.
    """
    refuse_existing(path, force)
    empty_if_theirs = system_python.empty_if_theirs() if shared is False else ""
    parts = {
        "META-INF/manifest.xml": _manifest(),
        "description.xml": _description(),
        "functions.idl": _interface(),
        "xlmdn.components": _registration(bool(shared), empty_if_theirs),
        "CalcAddIns.xcu": _wizard(),
        "Jobs.xcu": _events(),
        "component.py": _COMPONENT,
        SETTINGS: json.dumps(settings_of_this_python(bool(shared)), indent=2),
        **_when_unloaded(empty_if_theirs),
    }
    for source in sorted((Path(__file__).parent / "extension").glob("*.py")):
        parts[SETTINGS.replace("settings.json", source.name)] = source.read_text(encoding="utf-8")
    with atomic_path(path) as scratch, zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as package:
        for name, text in parts.items():
            package.writestr(name, text)


def _worker_command() -> list[str]:
    """-E and -P keep the environment and the working directory off the import path; -I would lose a --user install."""
    return [sys.executable, "-E", "-P", "-m", "xlmdn.hosts.libreoffice.worker"]


def _manifest() -> str:
    entries = "".join(
        f'<manifest:file-entry manifest:full-path="{name}" manifest:media-type="application/vnd.sun.star.{kind}"/>'
        for name, kind in _MEDIA_TYPES.items()
    )
    return (
        f'{_XML}<manifest:manifest xmlns:manifest="http://openoffice.org/2001/manifest">{entries}</manifest:manifest>'
    )


def _description() -> str:
    return (
        f'{_XML}<description xmlns="http://openoffice.org/extensions/description/2006">'
        f'<identifier value="{IDENTIFIER}"/><version value="{PROTOCOL}"/>'
        f'<display-name><name lang="en">{escape(CATEGORY)}</name></display-name></description>'
    )


def _interface() -> str:
    """Calc fills the XPropertySet argument itself, with the calling workbook."""
    *modules, name = INTERFACE.split(".")
    methods = "".join(
        f"  sequence< sequence< any > > {function.name}([in] com::sun::star::beans::XPropertySet document"
        + "".join(f", [in] {_type(argument)} {argument.name}" for argument in function.arguments)
        + ");\n"
        for function in _FUNCTIONS
    )
    opening = "".join(f"module {module} {{ " for module in modules)
    return f"{opening}interface {name} : com::sun::star::uno::XInterface {{\n{methods}}};{' };' * len(modules)}\n"


def _type(argument: Argument) -> str:
    return "com::sun::star::table::XCellRange" if argument is _CELLS else declared_type(argument)


def _registration(shared: bool, empty_if_theirs: str) -> str:
    """Declared here, the services are registered without importing the code, which needs the interface first."""
    services = "".join(
        f'<implementation name="{name}"><service name="{name}"/></implementation>' for name in (SERVICE, JOB)
    )
    loader, guard = "com.sun.star.loader.Python", ""
    if system_python.is_embedded():
        loader, guard = system_python.LOADER, system_python.loader_component(shared, empty_if_theirs)
    return (
        f'{_XML}<components xmlns="http://openoffice.org/2010/uno-components">{guard}'
        f'<component loader="{loader}" uri="./component.py">{services}</component></components>'
    )


def _wizard() -> str:
    functions = _group("AddInFunctions", *map(_function_help, _FUNCTIONS))
    return _configuration("CalcAddIns", _group("AddInInfo", _entry(SERVICE, functions)))


def _function_help(function: Function) -> str:
    arguments = (
        _entry(argument.name, _text("DisplayName", argument.name), _text("Description", argument.help))
        for argument in function.arguments
    )
    return _entry(
        function.name,
        _text("DisplayName", function.name),
        _text("Description", function.summary),
        _text("CompatibilityName", function.name.replace(ERRORS_IN, "MDN_ERRORS")),
        _value("Category", "Add-In"),  # Calc has a fixed list of categories
        _group("Parameters", *arguments),
    )


def _events() -> str:
    events = (f'<node oor:name="{event}" oor:op="fuse">{_group("JobList", _entry(JOB))}</node>' for event in _EVENTS)
    job = _entry(JOB, _value("Service", JOB), _value("Context", "com.sun.star.sheet.SpreadsheetDocument"))
    return _configuration("Jobs", _group("Jobs", job) + _group("Events", *events))


def _when_unloaded(empty_if_theirs: str) -> dict[str, str]:
    """The parts that hold unloaded.bas, and bind its macros to the events of the same names."""
    code = Path(__file__).with_name("unloaded.bas").read_text(encoding="ascii")
    code = code.replace("{{JOB}}", JOB).replace("{{EMPTY_IF_THEIRS}}", empty_if_theirs)
    macro = "vnd.sun.star.script:xlmdn.Unloaded.{}?language=Basic&location=application"
    bindings = (_entry(name, _value("BindingURL", macro.format(name))) for name in ("OnLoadFinished", "OnViewCreated"))
    library = (
        f'{_XML}<library:library xmlns:library="http://openoffice.org/2000/library" library:name="xlmdn" '
        'library:readonly="true">{}</library:library>'
    )
    return {
        "Events.xcu": _configuration("Events", _group("ApplicationEvents", _group("Bindings", *bindings))),
        "xlmdn/script.xlb": library.format('<library:element library:name="Unloaded"/>'),
        "xlmdn/dialog.xlb": library.format(""),  # without it, a window opens with an error
        "xlmdn/Unloaded.xba": f'{_XML}<script:module xmlns:script="http://openoffice.org/2000/script" '
        f'script:name="Unloaded" script:language="StarBasic">{escape(code)}</script:module>',
    }


def _configuration(name: str, content: str) -> str:
    return (
        f'{_XML}<oor:component-data xmlns:oor="http://openoffice.org/2001/registry" '
        f'oor:package="org.openoffice.Office" oor:name="{name}">\n{content}</oor:component-data>'
    )


def _group(name: str, *content: str) -> str:
    return f'<node oor:name="{name}">\n{"".join(content)}</node>\n'


def _entry(name: str, *content: str) -> str:
    return f'<node oor:name="{name}" oor:op="replace">\n{"".join(content)}</node>\n'


def _value(name: str, value: str) -> str:
    return f'<prop oor:name="{name}"><value>{escape(value)}</value></prop>\n'


def _text(name: str, text: str) -> str:
    return f'<prop oor:name="{name}"><value xml:lang="en-US">{escape(text)}</value></prop>\n'
