"""Units of length and time, as files spell them."""

import unicodedata

# ImageJ writes µ and Å as escapes.
_LENGTHS = {
    1e-6: "pm picometer picometre",
    1e-4: "å \\u00c5 \\u212b angstrom ångström",
    1e-3: "nm nanometer nanometre",
    1.0: "um μm \\u00b5m \\u03bcm micron micrometer micrometre",
    1e3: "mm millimeter millimetre",
    1e4: "cm centimeter centimetre",
    1e5: "dm decimeter decimetre",
    1e6: "m meter metre",
}
_TIMES = {
    1e-9: "ns nsec nanosecond",
    1e-6: "us μs \\u00b5s \\u03bcs usec μsec \\u00b5sec microsecond",
    1e-3: "ms msec millisecond",
    1.0: "s sec second",
    60.0: "min minute",
    3600.0: "h hr hrs hour",
    86400.0: "d day",
}
_INDICES = ("", "px", "pix", "pixel", "pixels", "vx", "vox", "voxel", "voxels", "frame", "frames")


def is_index(unit: object) -> bool:
    """Whether values count voxels or frames, as they are taken to where no unit is named."""
    return str(unit or "").strip().lower() in _INDICES


def microns(unit: object) -> float:
    """The unit in µm, or 0 if it is not known."""
    return _size(unit, _LENGTHS)


def seconds(unit: object) -> float:
    """The unit in seconds, or 0 if it is not known."""
    return _size(unit, _TIMES)


def _size(unit: object, known: dict[float, str]) -> float:
    # Unicode has two of µ and of Å.
    name = unicodedata.normalize("NFKC", str(unit)).strip().lower()
    # Only words have plurals: "ms" is not metres.
    name = name.removesuffix("s") if len(name) > 3 and "\\" not in name else name
    return next((size for size, names in known.items() if name in names.split()), 0.0)


def is_positive(value: object) -> bool:
    """Whether it is a number that can be a length or a time. JSON's integers have no bound."""
    return isinstance(value, int | float) and not isinstance(value, bool) and 0 < value < 1e100
