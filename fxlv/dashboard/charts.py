"""Plotly figures as plain JSON. static/dashboard.js draws them, in the page's colours."""

import html
import math
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from typing import Any

from fxlv.dashboard.figures import amount_places, grouped, scaled
from fxlv.dashboard.language import gettext
from storage.database.run_queries import Row

Chart = dict[str, Any]

_LADDER_BOOKS = 7  # as many as colours can tell apart
_TERMS = {"0": 0, "1W": 7, "1M": 30, "3M": 91, "6M": 183, "1Y": 365, "2Y": 730, "3Y": 1096, "5Y": 1826, "10Y": 3652}


def line(name: str, x: Iterable[object], y: Iterable[float | None], **style: Any) -> Chart:
    """One line of a chart. Its name is escaped, since Plotly reads it as HTML."""
    points = [str(value) if isinstance(value, date) else value for value in x]
    mode = "lines+markers" if len(points) <= 40 else "lines"
    return {"type": "scatter", "mode": mode, "name": html.escape(name, quote=False), "x": points, "y": list(y), **style}


def bars(name: str, x: Iterable[object], y: Iterable[float | None]) -> Chart:
    return {key: value for key, value in line(name, x, y, type="bar").items() if key != "mode"}


def chart(lines: Sequence[Chart], x_axis: Chart, y_axis: Chart, **layout: Any) -> Chart:
    return {"data": lines, "layout": {"xaxis": x_axis, "yaxis": y_axis, "showlegend": len(lines) > 1, **layout}}


def axis(title: str, **style: Any) -> Chart:
    return {"title": {"text": title}, **style}


def money_axis(title: str) -> Chart:
    """An axis for amounts that are `scaled` to the reader's unit."""
    places = amount_places()
    return axis(html.escape(title, quote=False), tickformat=f",.{places}~f", hoverformat=f",.{places}f")


def history(lines: Sequence[Chart], y_axis: Chart) -> Chart:
    """A chart by date. The dates are categories, so that weekends and holidays leave no gaps."""
    dates = {"type": "category", "categoryorder": "category ascending", "nticks": 6, "tickangle": 0, "showgrid": False}
    return chart(lines, dates, y_axis)


def money_history(lines: Sequence[Chart]) -> Chart:
    """A chart by date of lines in CNY, shown in the reader's unit."""
    in_units = [{**each, "y": [scaled(value) for value in each["y"]]} for each in lines]
    return history(in_units, money_axis(gettext("{cny}")))


def ladder(rows: Sequence[Row], by_move: Callable[[Sequence[Row]], dict[float, float | None]], title: str) -> Chart:
    """A chart by spot move, with a line for all books together and one for each of the largest by `pnl`.

    `by_move` gives the amounts of some of the rows, by rising move in per cent.
    """

    def line_of(name: str, own: Sequence[Row]) -> Chart:
        amounts = by_move(own)
        return line(name, amounts, map(scaled, amounts.values()))

    books = sorted(grouped(rows, "book").items(), key=lambda book: -max(abs(row.pnl or 0) for row in book[1]))
    lines = [line_of(book or gettext("(no book)"), own) for book, own in books[:_LADDER_BOOKS]]
    whole = [line_of(gettext("All books"), rows) | {"line": {"width": 3}}] if len(books) > 1 else []
    return chart(whole + lines, axis(gettext("Spot move"), ticksuffix="%"), money_axis(title))


def surface(days: Sequence[float], states: Sequence[float], vols: Sequence[Sequence[float]]) -> Chart:
    """A chart of decimal `vols` by day and state. Time runs as its square root, to give the short tenors room."""
    by_state = [[100 * vol for vol in row] for row in zip(*vols, strict=True)]
    place = gettext("day {day}, state {state}", day="%{customdata:.1f}", state="%{y:.2f}")
    contours = {
        "type": "contour",
        "x": [math.sqrt(day) for day in days],
        "y": states,
        "z": by_state,
        "customdata": [days for _ in states],
        "colorscale": "Viridis",
        "ncontours": 24,
        "line": {"width": 0, "smoothing": 0},  # a spline would bulge across each step in time
        "colorbar": {"ticksuffix": "%", "thickness": 10, "outlinewidth": 0},
        "hovertemplate": f"{place}: %{{z:.3f}}%<extra></extra>",
    }
    state_axis = axis(gettext("State (0.5 is the forward)"), showgrid=False)
    return chart([contours], root_time_axis(gettext("Time")), state_axis, hovermode="closest")


def root_time_axis(title: str) -> Chart:
    """An axis on which time runs as the square root of days."""
    return axis(title, tickvals=[math.sqrt(day) for day in _TERMS.values()], ticktext=list(_TERMS), showgrid=False)
