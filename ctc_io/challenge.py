"""Facts about the Cell Tracking Challenge and its data sets. Check them against its site."""

from dataclasses import dataclass

# In µm, along (z,) y, x.
_SPACING = {
    "BF-C2DL-HSC": (0.645, 0.645),
    "BF-C2DL-MuSC": (0.645, 0.645),
    "DIC-C2DH-HeLa": (0.19, 0.19),
    "Fluo-C2DL-Huh7": (0.65, 0.65),
    "Fluo-N2DH-GOWT1": (0.24, 0.24),
    "Fluo-N2DH-SIM+": (0.125, 0.125),
    "Fluo-N2DL-HeLa": (0.645, 0.645),
    "PhC-C2DH-U373": (0.65, 0.65),
    "PhC-C2DL-PSC": (1.6, 1.6),
    "Fluo-C3DH-A549": (1.0, 0.126, 0.126),
    "Fluo-C3DH-A549-SIM": (1.0, 0.126, 0.126),
    "Fluo-C3DH-H157": (0.5, 0.126, 0.126),
    "Fluo-C3DL-MDA231": (6.0, 1.242, 1.242),
    "Fluo-N3DH-CE": (1.0, 0.09, 0.09),
    "Fluo-N3DH-CHO": (1.0, 0.202, 0.202),
    "Fluo-N3DH-SIM+": (0.2, 0.125, 0.125),
    "Fluo-N3DL-DRO": (2.03, 0.406, 0.406),
    "Fluo-N3DL-TRIF": (0.38, 0.38, 0.38),
}
DATA_SETS = tuple(sorted([*_SPACING, "Fluo-C2DL-MSC", "Fluo-N3DL-TRIC"]))


def official_name(name: str) -> str | None:
    """The challenge's spelling of a data set's name, if it is one of theirs."""
    return next((known for known in DATA_SETS if known.lower() == name.lower()), None)


def official_spacing(data_set: str, ndim: int) -> tuple[float, ...] | None:
    spacing = _SPACING.get(data_set)
    return spacing if spacing and len(spacing) == ndim else None


# Everything below is recalled from the organisers' guides, which change. It is stated only here.

CHECK_THE_GUIDE = (
    "The rules on TIFF compression, the border strip and the layout of a submission are recalled "
    "from the organisers' guides. Check them against the current guide before you submit."
)

COMPRESSIONS = {1: "none", 5: "LZW", 8: "deflate", 32946: "deflate"}
"""The values of TIFF's compression tag that the organisers' C++ tools read."""

SEQUENCES = ("01", "02")
SOFTWARE_FOLDER = "SW"
ENTRY_SUFFIXES = (".sh", ".bat")

# In pixels, along y and x.
_BORDER = {
    **dict.fromkeys(("BF-C2DL-HSC", "BF-C2DL-MuSC", "Fluo-C3DL-MDA231"), 25),
    **dict.fromkeys(("Fluo-N2DL-HeLa", "PhC-C2DL-PSC"), 25),
    **dict.fromkeys(("DIC-C2DH-HeLa", "Fluo-C2DL-Huh7", "Fluo-C2DL-MSC", "Fluo-C3DH-H157"), 50),
    **dict.fromkeys(("Fluo-N2DH-GOWT1", "Fluo-N3DH-CE", "Fluo-N3DH-CHO", "PhC-C2DH-U373"), 50),
}


def official_border(data_set: str) -> int:
    """The width of the strip in which the data set's cells are ignored."""
    return _BORDER.get(data_set, 0)


@dataclass(frozen=True)
class Entry:
    """Where a submission keeps one sequence's files, relative to its top folder."""

    data_set: str
    number: str

    @property
    def images(self) -> str:
        return f"{self.data_set}/{self.number}"

    @property
    def linking_input(self) -> str:
        return f"{self.images}_ERR_SEG"

    @property
    def markers(self) -> str:
        """The first frame of the reference, which some test sets come with."""
        return f"{self.images}_GT/TRA/man_track000.tif"

    @property
    def result(self) -> str:
        return f"{self.images}_RES"

    def script(self, suffix: str = ENTRY_SUFFIXES[0]) -> str:
        return f"{SOFTWARE_FOLDER}/{self.data_set}-{self.number}{suffix}"
