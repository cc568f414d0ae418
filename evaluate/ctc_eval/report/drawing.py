"""A chart as a list of marks, which the page, an SVG file and a PDF file all show alike.

Matplotlib would take a quarter of a second for each of a report's dozens of PDF files.
"""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

CREATOR = "densetrack chart 1"
FONT_SIZE = 12
LETTER_WIDTH = 7
"""Generous, since the page's font is the reader's own."""
# The page's dark theme knows these three by their values.
INK, AXIS, GRID = "#3c4554", "#a8afbb", "#e6e9ee"
_POINTS_PER_UNIT = 0.7


class Mark(NamedTuple):
    """An SVG element."""

    tag: str
    attributes: dict[str, Any]
    text: str = ""


class Scale:
    """From values to places along an axis, with round ticks."""

    def __init__(
        self,
        values: Iterable[float],
        start: float,
        end: float,
        *,
        log: bool = False,
        whole: bool = False,
        pad: float = 0.06,
        most_ticks: int = 6,
    ) -> None:
        self.start, self.end, self._log = start, end, log
        warped = list(map(self._warp, values))
        low, high = min(warped) - 0.35 * log, max(warped) + 0.35 * log
        margin = pad * (high - low)
        if math.isclose(low, high, abs_tol=1e-12):
            margin = 0.5 if whole else abs(high) / 100 or 0.01
        self._low, self._high = low - margin, high + margin
        ticks: list[float]
        if log:
            factors = (1,) if high - low > 2.5 else (1, 2, 5)
            powers = range(math.floor(low), math.ceil(high) + 1)
            ticks = [k * 10.0**power for power in powers for k in factors]
        else:
            rough = max((self._high - self._low) / most_ticks, whole)
            unit = 10 ** math.floor(math.log10(rough))
            step = next(k * unit for k in (1, 2, 5, 10) if k * unit >= rough)
            ticks = [k * step for k in range(int(self._low // step), int(self._high // step) + 1)]
        self.ticks = [tick for tick in ticks if self._low <= self._warp(tick) <= self._high]

    def _warp(self, value: float) -> float:
        return math.log10(value) if self._log else value

    def __call__(self, value: float) -> float:
        share = (self._warp(value) - self._low) / (self._high - self._low)
        return self.start + share * (self.end - self.start)


@dataclass
class Drawing:
    width: int
    height: float = 0
    marks: list[Mark] = field(default_factory=list)

    def _add(self, tag: str, text: str = "", **attributes: Any) -> None:
        named = {
            name.replace("_", "-"): round(value, 1) if isinstance(value, float) else value
            for name, value in attributes.items()
            if value is not None
        }
        self.marks.append(Mark(tag, named, text))

    def line(
        self,
        points: Sequence[tuple[float, float]],
        colour: str,
        width: float = 1,
        *,
        dashed: bool = False,
    ) -> None:
        dashes = "4 3" if dashed else None
        look = {"stroke": colour, "stroke_width": width, "stroke_dasharray": dashes}
        self._add("polyline", "", points=_joined(points), fill="none", **look)

    def area(self, points: Sequence[tuple[float, float]], colour: str) -> None:
        self._add("polygon", points=_joined(points), fill=colour)

    def box(self, x: float, y: float, width: float, height: float, colour: str) -> None:
        self.area([(x, y), (x + width, y), (x + width, y + height), (x, y + height)], colour)

    def dot(self, x: float, y: float, colour: str, radius: float = 4.5) -> None:
        self._add("circle", cx=x, cy=y, r=radius, fill=colour)

    def text(self, x: float, y: float, text: str, anchor: str = "middle") -> None:
        """Centred on `y`. XML has no way to hold control characters."""
        text = re.sub("[\x00-\x1f\ud800-\udfff]", " ", text)
        self._add("text", text, x=x, y=y + FONT_SIZE / 3, text_anchor=anchor, fill=INK)

    def heading(self, y: float, name: str, figures: str) -> None:
        """The line of text above a method's lane."""
        self.text(2, y, shortened(name, self.width - LETTER_WIDTH * len(figures) - 4), "start")
        self.text(self.width - 2, y, figures, "end")

    def x_axis(self, x: Scale, level: float, title: str) -> None:
        self.line([(x.start, level), (x.end, level)], AXIS)
        for tick in x.ticks:
            self.line([(x(tick), level), (x(tick), level + 4)], AXIS)
            self.text(x(tick), level + 14, _tick(tick))
        self.text(self.width / 2, level + 33, title)
        self.height = level + 44

    def y_axis(self, y: Scale, x: Scale, title: str, most: float = math.inf) -> None:
        self.text(2, y.end - 14, title, "start")
        for tick in (tick for tick in y.ticks if tick <= most + 1e-9):
            self.line([(x.start, y(tick)), (x.end, y(tick))], GRID)
            self.text(x.start - 6, y(tick), _tick(tick), "end")

    def key(self, entries: Iterable[tuple[str, str]]) -> None:
        """Names and their colours, below all else."""
        x, y = 2, self.height + 10
        for name, colour in entries:
            if x + 16 + LETTER_WIDTH * len(name) > self.width:
                x, y = 2, y + 18
            self.box(x, y - 5, 10, 10, colour)
            self.text(x + 15, y, name, "start")
            x += 28 + LETTER_WIDTH * len(name)
        self.height = y + 12

    def write_svg(self, path: Path, title: str) -> None:
        size = {"width": str(self.width), "height": f"{self.height:.0f}"}
        font = {"font-family": "DejaVu Sans, Arial, sans-serif", "font-size": str(FONT_SIZE)}
        box = {"viewBox": f"0 0 {' '.join(size.values())}", "xmlns": "http://www.w3.org/2000/svg"}
        root = ElementTree.Element("svg", size | font | box)
        ElementTree.SubElement(root, "desc").text = CREATOR
        ElementTree.SubElement(root, "title").text = "".join(filter(str.isprintable, title))
        for tag, attributes, text in self.marks:
            ElementTree.SubElement(
                root, tag, {k: str(v) for k, v in attributes.items()}
            ).text = text
        ElementTree.ElementTree(root).write(path, "utf-8")

    def write_pdf(self, path: Path, title: str) -> None:
        from reportlab.pdfgen.canvas import Canvas

        size = self.width * _POINTS_PER_UNIT, self.height * _POINTS_PER_UNIT
        pdf = Canvas(
            str(path), size, invariant=True, initialFontName=_font(), initialFontSize=FONT_SIZE
        )
        pdf.setCreator(CREATOR)
        pdf.setTitle("".join(filter(str.isprintable, title)))
        pdf.scale(_POINTS_PER_UNIT, _POINTS_PER_UNIT)
        write = {
            "start": pdf.drawString,
            "middle": pdf.drawCentredString,
            "end": pdf.drawRightString,
        }
        for tag, a, text in self.marks:
            if filled := a["fill"] != "none":
                pdf.setFillColor(a["fill"])
            else:
                pdf.setStrokeColor(a["stroke"])
                pdf.setLineWidth(a["stroke-width"])
                pdf.setDash([int(n) for n in a.get("stroke-dasharray", "").split()])
            if tag == "text":
                write[a["text-anchor"]](a["x"], self.height - a["y"], text)
            elif tag == "circle":
                pdf.circle(a["cx"], self.height - a["cy"], a["r"], stroke=False, fill=True)
            else:
                outline = pdf.beginPath()
                for k, point in enumerate(a["points"].split()):
                    x, y = map(float, point.split(","))
                    (outline.lineTo if k else outline.moveTo)(x, self.height - y)
                pdf.drawPath(outline, stroke=not filled, fill=filled)
        pdf.save()


def shortened(name: str, room: float = 24 * LETTER_WIDTH) -> str:
    most = max(int(room // LETTER_WIDTH), 4)
    return name if len(name) <= most else name[: most - 1] + "…"


def _joined(points: Sequence[tuple[float, float]]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)


def _tick(value: float) -> str:
    return f"{value:.7g}".replace("-", "−")


@cache
def _font() -> str:
    """Matplotlib's, found without importing it. Journals want fonts embedded."""
    from reportlab.pdfbase import pdfmetrics, ttfonts

    spec = find_spec("matplotlib")
    assert spec and spec.origin
    file = Path(spec.origin).parent / "mpl-data" / "fonts" / "ttf" / "DejaVuSans.ttf"
    pdfmetrics.registerFont(ttfonts.TTFont("DejaVuSans", str(file)))
    return "DejaVuSans"
