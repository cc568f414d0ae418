"""Numbers as spreadsheets write them, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable

from ctc_io.errors import InputError

_PLAIN = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,3})?")
_GROUPED = {
    mark: re.compile(
        rf"[+-]?[1-9][0-9]{{0,2}}([{group} '’\u00a0\u202f][0-9]{{3}})+([{mark}][0-9]*)?"
    )
    for mark, group in (".,", ",.")
}
_LONGEST = 64


def parse_number(text: str, mark: str) -> float | None:
    """The value, if the text is a number with this decimal mark."""
    if len(text) > _LONGEST:
        return None
    text = text.replace("−", "-")
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^0-9{mark}-]", "", text)
    elif mark == "," and "." in text:
        return None
    text = text.replace(mark, ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def decimal_mark(fields: Iterable[tuple[int, str]], delimiter: str, where: str) -> str:
    """The mark that the table's numbers show. `1,234` alone shows none."""
    shown: dict[str, tuple[int, str]] = {}
    unclear: dict[str, tuple[int, str]] = {}
    grouped = False
    for line, text in fields:
        marks = [mark for mark in ".," if mark in text]
        if not marks or (marks == ["."] and "." in shown):
            continue
        fits = [mark for mark in ".," if parse_number(text, mark) is not None]
        if len(fits) == 2:
            unclear.setdefault(marks[0], (line, text))
        elif fits:
            shown.setdefault(fits[0], (line, text))
            grouped |= marks != fits
    if len(shown) == 2:
        (first, one), (second, other) = shown.values()
        raise InputError(
            f"{where}: line {first} has {one!r} and line {second} has {other!r}. Use one decimal "
            "mark throughout."
        )
    mark = next(iter(shown), None if delimiter == ";" else ".")
    for sign, (line, text) in unclear.items():
        if sign != mark and not grouped:
            raise InputError(
                f"{where}, line {line}: in {text!r}, the {sign!r} could mark decimals or "
                "thousands. Save the table with commas between columns, decimal points and no "
                "thousands separators."
            )
    return mark or "."
