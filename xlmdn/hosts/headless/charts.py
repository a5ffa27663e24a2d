"""Refresh the copies of cell values that charts keep, which previews and viewers draw from."""

import re

from xlmdn.hosts.headless.engine import Engine
from xlmdn.hosts.headless.package import Element, Package, child
from xlmdn.hosts.headless.patch import as_text


def refresh_charts(package: Package, engine: Engine) -> None:
    for part in package.parts:
        if re.search(r"/charts/chart\d*\.xml$", part):
            package.changed(part)
            for source in list(package.xml(part).iter("{*}numRef", "{*}strRef")):
                _refresh(source, engine)


def _refresh(source: Element, engine: Engine) -> None:
    is_numeric = source.tag.endswith("numRef")
    tag = "numCache" if is_numeric else "strCache"
    cache = source.find(f"{{*}}{tag}")
    rows = engine.read(source.findtext("{*}f", ""))
    if rows is None:
        return
    if cache is None:
        cache = child(source, tag)
        source.insert(1, cache)
    cache[:] = cache.findall("{*}formatCode")
    values = [value for row in rows for value in row]
    child(cache, "ptCount", val=str(len(values)))
    for index, value in enumerate(values):
        if value is not None and (not is_numeric or type(value) in (int, float)):
            child(child(cache, "pt", idx=str(index)), "v").text = as_text(value)
