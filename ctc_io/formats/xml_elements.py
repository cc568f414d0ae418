"""An XML file's elements, one by one. No DTD is accepted, so no entity is ever expanded."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from xml.parsers import expat

from ctc_io._files.text import read_text
from ctc_io.errors import InputError


@dataclass(frozen=True)
class Element:
    tag: str
    parent: str
    attributes: dict[str, str]
    where: str

    def number(self, name: str, default: float | None = None) -> float:
        text = self.attributes.get(name)
        if text is None and default is not None:
            return default
        try:
            value = float(text or "")
        except ValueError:
            value = math.nan
        if not abs(value) < 2**53:
            raise self.fault(name, "a number")
        return value

    def whole(self, name: str, default: int | None = None) -> int:
        value = self.number(name, default)
        if value != int(value):
            raise self.fault(name, "a whole number")
        return int(value)

    def fault(self, name: str, wanted: str) -> InputError:
        found = repr(self.attributes[name][:40]) if name in self.attributes else "missing"
        return InputError(
            f"{self.where}: {name} of <{self.tag}> is {found}, but must be {wanted}. Correct it, "
            "or save the file again."
        )


def visit_elements(path: Path, visit: Callable[[Element], None]) -> None:
    parser, open_tags = expat.ParserCreate(), [""]

    def start(name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        visit(Element(tag, open_tags[-1], attributes, f"{path}, line {parser.CurrentLineNumber}"))
        open_tags.append(tag)

    def refuse(*_: object) -> None:
        raise InputError(
            f"{path}: has a DOCTYPE, which can define entities and is never read. Remove it."
        )

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_tags.pop()
    parser.StartDoctypeDeclHandler = refuse
    try:
        parser.Parse(read_text(path).lstrip(), True)
    except (expat.ExpatError, UnicodeError) as error:
        raise InputError(
            f"{path}: is not well-formed XML ({error}). Copy or save the file again."
        ) from error
