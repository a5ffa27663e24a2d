"""The protections of Windows and Office that stop the add-in. Changing them is for whoever runs the PC."""

import os
import re
import sys
from contextlib import suppress
from pathlib import Path

# Microsoft Defender's attack surface reduction rules, by their ids.
RULES = {
    "d4f940ab-401b-4efc-aadc-ad5f3c50688a": "Block all Office applications from creating child processes",
    "92e97fa1-2edf-4476-bdd6-9dd0b4dddc7b": "Block Win32 API calls from Office macros",
}
# Where a group policy sets them, and where Defender keeps what was set on the PC itself.
_RULE_KEYS = tuple(
    rf"SOFTWARE\{maker}\Windows Defender\Windows Defender Exploit Guard\ASR\Rules"
    for maker in (r"Policies\Microsoft", "Microsoft")
)
# Device management writes them all into one value here, as id=state|id=state.
_MANAGED_KEY = r"SOFTWARE\Policies\Microsoft\Windows Defender\Policy Manager"
_BLOCK_OR_WARN = ("1", "6")

# The Trust Center's settings in Office 2016 and later, by key and name. A trusted location overrides none of them.
_AGAINST_ALL = {
    ("Common", "vbaoff"): "Disable VBA for Office applications",
    (r"Excel\Security", "disablealladdins"): "Disable all application add-ins",
}
_AGAINST_UNSIGNED = {
    (r"Common\Security", "requirealwaysonmacrosig"): "Require signatures for macros that are always loaded",
    (r"Excel\Security", "requireaddinsig"): "Require application add-ins to be signed",
}
# A policy for the PC overrides one for the user, and that the user's own choice.
_LAYERS = (
    ("LOCAL_MACHINE", r"Policies\Microsoft"),
    ("CURRENT_USER", r"Policies\Microsoft"),
    ("CURRENT_USER", "Microsoft"),
)


def blocking_rules() -> list[str]:
    """The names of Defender's rules that the registry shows to be on. Their exclusions are hidden from users."""
    listing = _setting("LOCAL_MACHINE", _MANAGED_KEY, "ASRRules") or ""
    managed = dict(re.findall(r"([\da-f-]{36})=(\d)", listing.lower()))

    def states(rule: str) -> list[str | None]:
        return [managed.get(rule), *(_setting("LOCAL_MACHINE", key, rule) for key in _RULE_KEYS)]

    return [name for rule, name in RULES.items() if any(state in _BLOCK_OR_WARN for state in states(rule))]


def blocking_settings(is_signed: bool) -> list[str]:
    """The names of the Trust Center's settings that keep the add-in from loading when Excel starts."""

    def is_on(key: str, name: str) -> bool:
        values = (_setting(hive, rf"SOFTWARE\{maker}\Office\16.0\{key}", name) for hive, maker in _LAYERS)
        return next(filter(None, values), None) == "1"

    settings = _AGAINST_ALL if is_signed else _AGAINST_ALL | _AGAINST_UNSIGNED
    return [words for place, words in settings.items() if is_on(*place)]


def came_from_elsewhere(path: Path) -> bool:
    """Whether a file bears the mark of mail and downloads, for which Excel refuses its macros."""
    return os.path.exists(f"{path}:Zone.Identifier")


def _setting(hive: str, key: str, name: str) -> str | None:
    if sys.platform == "win32":
        import winreg

        with suppress(OSError), winreg.OpenKey(getattr(winreg, f"HKEY_{hive}"), key) as opened:
            return str(winreg.QueryValueEx(opened, name)[0])
    return None
