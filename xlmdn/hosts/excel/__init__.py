"""The add-in for Excel on Windows: VBA wrappers that call one Python process through xlwings' COM server."""

from xlmdn.hosts.excel.addin import build
from xlmdn.hosts.excel.profile import install, installed, uninstall

__all__ = ["build", "install", "installed", "uninstall"]
