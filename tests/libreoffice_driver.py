"""Runs in a Python that has UNO, and works a headless LibreOffice for tests/libreoffice_session.py.

Each line of standard input is [method of Driver, arguments...]; each line of output is its result.
"""

import json
import sys
import time
import traceback

import uno
from com.sun.star.beans import PropertyValue
from com.sun.star.connection import NoConnectException
from com.sun.star.sheet.FormulaResult import ERROR

FILTERS = {"xlsx": "Calc MS Excel 2007 XML", "ods": "calc8", "pdf": "calc_pdf_Export"}


def properties(**values):
    return tuple(PropertyValue(Name=name, Value=value) for name, value in values.items())


def connect(pipe):
    resolver = uno.getComponentContext().ServiceManager.createInstance("com.sun.star.bridge.UnoUrlResolver")
    for _ in range(600):
        try:
            return resolver.resolve(f"uno:pipe,name={pipe};urp;StarOffice.ComponentContext").ServiceManager
        except NoConnectException:
            time.sleep(0.2)
    raise TimeoutError("LibreOffice did not start")


class Driver:
    def __init__(self, pipe):
        self.services = connect(pipe)
        self.desktop = self.services.createInstance("com.sun.star.frame.Desktop")
        self.document = None

    def open(self, path=None, read_only=False):
        """Open a workbook, or a new one, in place of the last."""
        if self.document:
            self.document.close(True)
        url = uno.systemPathToFileUrl(path) if path else "private:factory/scalc"
        self.document = None
        self.document = self.desktop.loadComponentFromURL(url, "_blank", 0, properties(ReadOnly=read_only))

    def calculate(self):
        self.document.calculateAll()

    def calculate_changed(self):
        """Calc may put off the cells that are out of view."""
        self.document.calculate()

    def values(self):
        """Each sheet's rows from A1. A blank is "", and an error is its text, such as "#VALUE!" or "Err:504"."""
        sheets = {}
        for sheet in self.document.Sheets:
            used = sheet.createCursor()
            used.gotoEndOfUsedArea(False)
            end = used.RangeAddress
            rows = [list(row) for row in sheet.getCellRangeByPosition(0, 0, end.EndColumn, end.EndRow).DataArray]
            for cell in sheet.queryFormulaCells(ERROR).Cells:
                rows[cell.CellAddress.Row][cell.CellAddress.Column] = cell.String
            sheets[sheet.Name] = rows
        return sheets

    def select(self, address):
        self.document.CurrentController.select(self.document.Sheets[0].getCellRangeByName(address))

    def wait_until_idle(self):
        self.services.createInstance("com.sun.star.awt.Toolkit").processEventsToIdle()

    def enter(self, address, text):
        """Type into a cell of the first sheet, as a user would."""
        self.select(address)
        dispatcher = self.services.createInstance("com.sun.star.frame.DispatchHelper")
        frame = self.document.CurrentController.Frame
        dispatcher.executeDispatch(frame, ".uno:EnterString", "", 0, properties(StringName=text))

    def fill(self, name, number):
        """The first cell of a named range."""
        self.document.NamedRanges[name].ReferredCells.getCellByPosition(0, 0).Value = number

    def formula(self, address):
        return self.document.Sheets[0].getCellRangeByName(address).Formula

    def set(self, name, value):
        self.document.setPropertyValue(name, value)

    def set_locale(self, locale):
        """The locale setting in Tools > Options; "" is the system's."""
        provider = self.services.createInstance("com.sun.star.configuration.ConfigurationProvider")
        settings = provider.createInstanceWithArguments(
            "com.sun.star.configuration.ConfigurationUpdateAccess", properties(nodepath="/org.openoffice.Setup/L10N")
        )
        settings.ooSetupSystemLocale = locale
        settings.commitChanges()

    def is_modified(self):
        return self.document.isModified()

    def save(self, path=None):
        """Save, or Save As in the format that `path` ends with; a PDF is exported."""
        if path is None:
            return self.document.store()
        store = self.document.storeToURL if path.endswith(".pdf") else self.document.storeAsURL
        return store(uno.systemPathToFileUrl(path), properties(FilterName=FILTERS[path.rpartition(".")[2]]))

    def call(self, name, *arguments):
        """A function as a macro calls it, with no workbook."""
        return self.services.createInstance("com.sun.star.sheet.FunctionAccess").callFunction(name, arguments)

    def wizard(self):
        """What the function wizard shows: {name: [description, [[argument, help, optional], ...]]}."""
        functions = self.services.createInstance("com.sun.star.sheet.FunctionDescriptions")
        described = ({entry.Name: entry.Value for entry in function} for function in functions)
        return {
            function["Name"]: [
                function["Description"],
                [[each.Name, each.Description, each.IsOptional] for each in function["Arguments"]],
            ]
            for function in described
            if function["Name"].startswith("MDN_")
        }

    def quit(self):
        if self.document:
            self.document.close(True)
        self.desktop.terminate()


if __name__ == "__main__":
    driver = Driver(sys.argv[1])
    for line in sys.stdin:
        method, *arguments = json.loads(line)
        try:
            reply = {"result": getattr(driver, method)(*arguments)}
        except Exception:
            reply = {"error": traceback.format_exc()}
        print(json.dumps(reply), flush=True)
