"""Units of length and time, as image files spell them."""

_LENGTHS = {
    1e-3: "nm nanometer nanometre",
    1.0: "um µm μm \\u00b5m micron micrometer micrometre",
    1e3: "mm millimeter millimetre",
}
_TIMES = {
    1e-3: "ms msec millisecond",
    1.0: "s sec second",
    60.0: "min minute",
    3600.0: "h hr hour",
}


def microns(unit: object) -> float:
    """The unit in µm, or 0 if it is not known."""
    return _size(unit, _LENGTHS)


def seconds(unit: object) -> float:
    """The unit in seconds, or 0 if it is not known."""
    return _size(unit, _TIMES)


def _size(unit: object, known: dict[float, str]) -> float:
    name = str(unit).strip().lower()
    spellings = {name, name.removesuffix("s")}
    return next((size for size, names in known.items() if spellings & set(names.split())), 0.0)


def is_positive(value: object) -> bool:
    """Whether it is a number that can be a length or a time. JSON's integers have no bound."""
    return isinstance(value, int | float) and not isinstance(value, bool) and 0 < value < 1e100
