"""The LibreOffice Calc add-in: a thin extension inside Calc, and a worker in this interpreter that prices."""

from xlmdn.hosts.libreoffice.package import build
from xlmdn.hosts.libreoffice.unopkg import check, install, installed, uninstall

__all__ = ["build", "check", "install", "installed", "uninstall"]
