"""Set-up compiles the kernels, so that no cell waits for them."""

import subprocess
import sys

# In a process of its own, since here other tests have run kernels. One that another kernel calls is compiled with it.
LEFT_OUT = """
import importlib, pkgutil
from numba.core.dispatcher import Dispatcher
from xlmdn import kernels, warm_up

warm_up.compile_kernels()
modules = [importlib.import_module(found.name) for found in pkgutil.walk_packages(kernels.__path__, "xlmdn.kernels.")]
every = {value for module in modules for value in vars(module).values() if isinstance(value, Dispatcher)}
called = {caller.py_func.__globals__.get(name) for caller in every for name in caller.py_func.__code__.co_names
          if isinstance(caller.py_func.__globals__.get(name), Dispatcher)}
assert every - called
print(*sorted(f"{one.__module__}.{one.__name__}" for one in every - called if not one.signatures))
"""


def test_warming_up_runs_every_kernel():
    """If this fails, add a trade that needs the kernel to xlmdn/warm_up.py, or delete a kernel that nothing calls."""
    assert subprocess.check_output([sys.executable, "-c", LEFT_OUT], text=True).split() == []
