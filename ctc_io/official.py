"""Facts about the Cell Tracking Challenge's own data sets. Check them against its site."""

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


def official_spacing(data_set: str, ndim: int) -> tuple[float, ...] | None:
    spacing = _SPACING.get(data_set)
    return spacing if spacing and len(spacing) == ndim else None
