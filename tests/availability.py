"""Tests that need something optional skip without it, but never in CI, where a skip would hide a broken set-up."""

import importlib
import os

import pytest


def skip_unless_ci(reason):
    if os.environ.get("CI", "").lower() not in ("", "0", "false"):
        pytest.fail(f"{reason}, and CI must run this test", pytrace=False)
    pytest.skip(reason, allow_module_level=True)


def import_or_skip(name):
    try:
        return importlib.import_module(name)
    except ImportError:
        skip_unless_ci(f"{name} is not installed")
