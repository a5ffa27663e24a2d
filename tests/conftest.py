"""What all tests share. Being here also puts tests/ on the import path, for the helper modules beside it."""

import os

# Before NumPy loads: threads only slow down arrays this small, and subprocesses inherit the setting.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
