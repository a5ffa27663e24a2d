"""Charts in the templates' house style."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from workbooks.page import GREY, NAVY, RULE, Page, area_of
from xlmdn.hosts.headless.references import Area

COLOURS = ("#1F5FA8", "#D9730D", "#2A9D8F", "#B5354B", "#7B5EA7", "#8A7A1E", "#4FA3D1", "#5C6B7A")
_ROW_PIXELS = 20


class Series(NamedTuple):
    """`x` and `y` are references. `name` is text, or = and a reference."""

    name: str
    x: str
    y: str
    is_dashed: bool = False
    is_smooth: bool = False


class Axis(NamedTuple):
    title: str
    number_format: str
    least: float | None = None
    most: float | None = None


def lines(page: Page, cells: str | Area, title: str, series: Sequence[Series], x: Axis, y: Axis) -> None:
    """Curves against a numeric axis, with a legend if there are several."""
    chart = page.book.add_chart({"type": "scatter", "subtype": "straight"})
    for index, one in enumerate(series):
        chart.add_series(_series(one, index))
    chart.set_legend({"position": "bottom", "font": {"size": 9, "color": GREY}, "none": len(series) == 1})
    _place(page, chart, cells, title, x, y)


def by_label(
    page: Page, cells: str | Area, title: str, series: Sequence[Series], y: Axis, named_at: int | None = None
) -> None:
    """Curves against labels such as tenors. Each is named beside one point, since a legend would show spare ones."""
    chart = page.book.add_chart({"type": "line"})
    for index, one in enumerate(series):
        options = _series(one, index)
        if named_at is not None:
            custom = [None if point == named_at else {"delete": True} for point in range(40)]
            font = {"size": 8, "bold": True, "color": COLOURS[index]}
            options["data_labels"] = {"series_name": True, "position": "right", "font": font, "custom": custom}
        chart.add_series(options)
    chart.set_legend({"none": True})
    chart.show_blanks_as("span")
    _place(page, chart, cells, title, Axis("", "General"), y)


def bars(page: Page, cells: str | Area, title: str, series: Series, y: Axis) -> None:
    chart = page.book.add_chart({"type": "column"})
    points = [{"fill": {"color": colour}} for colour in COLOURS]
    labels = {"value": True, "num_format": y.number_format, "font": {"size": 9, "color": GREY}}
    chart.add_series(
        {"categories": f"={series.x}", "values": f"={series.y}", "points": points, "gap": 70, "data_labels": labels}
    )
    chart.set_legend({"none": True})
    _place(page, chart, cells, title, Axis("", "General"), y)


def line_over_shape(page: Page, cells: str | Area, line: Series, shape: Series, x: Axis, y: Axis) -> None:
    """A bold line over a hatched shape. The hatching is error bars, as a chart with a numeric axis has no fill."""
    chart = page.book.add_chart({"type": "scatter", "subtype": "straight"})
    hatching = {"type": "percentage", "value": 100, "direction": "minus", "end_style": 0}
    hatching["line"] = {"color": "#C5D9EE", "width": 0.75}
    bold = _series(line, 0) | {"line": {"color": NAVY, "width": 2.25}}
    # Twice, as LibreOffice draws the first series in front and Excel the last.
    chart.add_series(bold)
    chart.add_series(_series(shape, 0) | {"line": {"color": "#7FA8D4", "width": 1.25}, "y_error_bars": hatching})
    chart.add_series(bold)
    chart.set_legend({"position": "top", "delete_series": [2], "font": {"size": 9, "color": GREY}})
    _place(page, chart, cells, f"{line.name} over {shape.name.lower()}", x, y, is_framed=False)


def stems(page: Page, cells: str | Area, title: str, bars: Series, line: Series, x: Axis, y: Axis) -> None:
    """Bars and a line against a numeric axis, where spare points take no room. `bars` has a gap after each stroke."""
    chart = page.book.add_chart({"type": "scatter", "subtype": "straight"})
    chart.add_series(_series(bars, 0) | {"line": {"color": COLOURS[0], "width": 7}})
    chart.add_series(_series(line, 1))
    chart.set_legend({"none": True})
    _place(page, chart, cells, title, x, y)


def _series(series: Series, index: int) -> dict[str, Any]:
    line = {
        "color": COLOURS[index],
        "width": 1.25 if series.is_dashed else 1.75,
        "dash_type": "dash" if series.is_dashed else "solid",
    }
    return {
        "name": series.name,
        "categories": f"={series.x}",
        "values": f"={series.y}",
        "line": line,
        "smooth": series.is_smooth,
    }


def _axis(axis: Axis) -> dict[str, Any]:
    return {
        "name": axis.title,
        "name_font": {"size": 9, "bold": False, "color": GREY},
        "num_font": {"size": 9, "color": GREY},
        "num_format": axis.number_format,
        "min": axis.least,
        "max": axis.most,
        "label_position": "low",
        "major_tick_mark": "none",
    }


def _place(page: Page, chart: Any, cells: str | Area, title: str, x: Axis, y: Axis, is_framed: bool = True) -> None:
    """With no frame the title is not shown either: the chart then stands under a heading of the page."""
    area = area_of(cells)
    chart.set_title(
        {"name": title, "name_font": {"size": 11, "bold": True, "color": NAVY}} if is_framed else {"none": True}
    )
    chart.set_x_axis(_axis(x) | {"line": {"color": GREY}, "major_gridlines": {"visible": False}})
    chart.set_y_axis(
        _axis(y) | {"line": {"none": True}, "major_gridlines": {"visible": True, "line": {"color": "#E6EAEE"}}}
    )
    chart.set_chartarea({"border": {"color": RULE} if is_framed else {"none": True}})
    width = sum(round(7 * characters) + 5 for characters in page.widths[area.left - 1 : area.right])
    chart.set_size({"width": width - 6, "height": _ROW_PIXELS * area.shape[0] - 4})
    page.sheet.insert_chart(area.top - 1, area.left - 1, chart, {"description": title, "x_offset": 2, "y_offset": 3})
