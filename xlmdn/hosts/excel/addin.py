"""The .xlam file: an empty add-in with our VBA and ribbon put in. Excel is not needed to make it."""

import io
import tempfile
import zipfile
import zlib
from pathlib import Path
from xml.sax.saxutils import quoteattr

from xlmdn.errors import InputError
from xlmdn.files import refuse_existing, shipped, write_atomically

_RIBBON = "customUI/customUI.xml"
# Marks the file as ours, and survives being signed and saved again in Excel.
_OUR_TAB = b'id="xlmdnTab"'
_RIBBON_RELATIONSHIP = (
    '<Relationship Id="xlmdnRibbon" Type="http://schemas.microsoft.com/office/2006/relationships/ui/extensibility" '
    f'Target="{_RIBBON}"/></Relationships>'
)
_PROPERTIES = (
    '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
    '<cp:coreProperties xmlns:cp="http://schemas.openxmlformats.org/package/2006/metadata/core-properties" '
    'xmlns:dc="http://purl.org/dc/elements/1.1/"><dc:title>xlmdn</dc:title><dc:creator>xlmdn</dc:creator>'
    "<dc:description>Prices options and notes on several assets.</dc:description></cp:coreProperties>"
)


def build(path: Path, force: bool = False) -> None:
    """Write the add-in for the installed xlwings, whose DLL the VBA names by version."""
    if path.suffix.lower() != ".xlam":
        raise InputError(f"{path} does not end in .xlam, so Excel would not load it. Name it {path.stem}.xlam.")
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Create it, or choose another name.")
    refuse_existing(path, force)
    write_atomically(path, content())


def content() -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "xlmdn.xlam")
        _write_vba(path)
        with zipfile.ZipFile(path) as package:
            parts = {name: package.read(name) for name in package.namelist()}
    parts["_rels/.rels"] = parts["_rels/.rels"].replace(b"</Relationships>", _RIBBON_RELATIONSHIP.encode())
    parts["docProps/core.xml"] = _PROPERTIES.encode()
    parts[_RIBBON] = _ribbon().encode()
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as package:
        for name, part in parts.items():
            package.writestr(zipfile.ZipInfo(name), part, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def _write_vba(path: Path) -> None:
    # Imported here, so that uninstalling works even where the pricer cannot be imported.
    from pyopenvba import ExcelFile, VBAModuleKind

    from xlmdn.hosts.excel import source

    with ExcelFile.create_new(path) as book:
        project = book.vba_project()
        for file_name, code in source.modules().items():
            name, _, suffix = file_name.partition(".")
            if name in book.module_names():
                book.set_module(name, code)
            else:
                project.add_module(name, code, kind=VBAModuleKind.standard if suffix == "bas" else VBAModuleKind.other)
        project.delete_module("Module1")
        book.save()


def _ribbon() -> str:
    buttons = "".join(
        f'\n            <button id="xlmdnTemplate{place}" label={quoteattr(path.stem.capitalize())} '
        f'tag={quoteattr(path.name)} onAction="XlmdnOnTemplate"/>'
        for place, path in enumerate(sorted(shipped("workbooks").glob("[a-z]*.xlsx")))
    )
    return Path(__file__).with_name("ribbon.xml").read_text(encoding="utf-8").replace("{{TEMPLATES}}", buttons)


def is_ours(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as package, package.open(_RIBBON) as ribbon:
            return _OUR_TAB in ribbon.read(100_000)
    except (FileNotFoundError, IsADirectoryError, KeyError, zipfile.BadZipFile, zlib.error):
        return False


def is_signed(path: Path) -> bool:
    with zipfile.ZipFile(path) as package:
        return any(name.startswith("xl/vbaProjectSignature") for name in package.namelist())


def is_current(path: Path) -> bool:
    """Whether our add-in at `path` has the VBA that this release would write for the installed xlwings."""
    from pyopenvba import ExcelFile

    from xlmdn.hosts.excel import source

    with ExcelFile(path) as book:
        return any(source.fingerprint() in book.get_module(name) for name in book.module_names())
