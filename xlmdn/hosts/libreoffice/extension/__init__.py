"""The code that runs inside LibreOffice, copied whole into the .oxt.

LibreOffice brings its own Python, as old as 3.8 and without NumPy: import only the standard library, UNO and
this package, by relative imports.
"""

# Calc stores a function as SERVICE.NAME, in .ods files too, so this name can never change.
SERVICE = "org.xlmdn.AddIn"
INTERFACE = "org.xlmdn.XFunctions"
JOB = "org.xlmdn.Workbooks"
# Of the settings file and of the lines that pass between the extension and the worker.
PROTOCOL = 2
# MDN_ERRORS of a range. It is a function apart because Calc hands over a range itself only as a required argument.
ERRORS_IN = "MDN_ERRORS_IN"
