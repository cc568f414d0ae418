"""An OME-Zarr image or its labels, at full resolution; or a bare Zarr array."""

from pathlib import Path
from typing import Any

import numpy as np

from ctc_io.core.arrays import Array
from ctc_io.errors import InputError
from ctc_io.images.image_file import ImageFile, Layout, Scale, decoding


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


class ZarrImage(ImageFile):
    """`path` is an image, whose labels are read unless `raw`; or its labels; or one level."""

    kind, suffixes = "an OME-Zarr image", (".zarr",)

    def read_header(self) -> Layout:
        import zarr

        self.path = self.path if self.raw else _labels_in(self.path)
        self._scale: Scale = {}
        with decoding(self.path, self.kind):
            node = zarr.open(self.path, mode="r")
            if isinstance(node, zarr.Array):
                self._array, level, above = node, self.path.name, self.path.absolute().parent
                pyramid = _pyramid(zarr.open(above, mode="r")) if is_zarr(above) else None
            elif pyramid := _pyramid(node):
                level = pyramid["datasets"][0]["path"]
                self._array = node[level]
            else:
                raise InputError(
                    f"{self.path}: is a Zarr group, but no OME-Zarr image. Give the folder of the "
                    "image or array inside it."
                )
            axes = self._describe(pyramid, level) if pyramid else "?" * self._array.ndim
            return Layout.of(self._array.shape, axes, self.path)

    def scale(self) -> Scale:
        return self._scale

    def _describe(self, pyramid: dict[str, Any], level: str) -> str:
        """Keep the scale, and return the axes' names."""
        # Up to version 0.2 the axes were fixed, and in 0.3 they were bare names.
        axes = [a if isinstance(a, dict) else {"name": a} for a in pyramid.get("axes", "tczyx")]
        if len(axes) != self._array.ndim:
            raise ValueError(f"it names {len(axes)} axes, but has {self._array.ndim}")
        by_type = {"time": "T", "channel": "C"}
        names = [by_type.get(a.get("type", ""), a["name"].upper()) for a in axes]
        steps = np.ones(len(axes))
        for owner in (pyramid, *(d for d in pyramid["datasets"] if d["path"] == level)):
            for change in owner.get("coordinateTransformations") or []:
                if change["type"] == "scale":
                    steps *= change["scale"]
        for name, step, axis in zip(names, steps.tolist(), axes, strict=True):
            self._scale[name] = step, axis.get("unit")
        return "".join(name if len(name) == 1 else "?" for name in names)

    def read(self, axis: int | None = None, index: int = 0) -> Array:
        with decoding(self.path, self.kind):
            part = self._array[(*self.layout.selection(axis, index), ...)]
            return np.asarray(part).reshape(self.layout.without(axis))


def _pyramid(group: Any) -> dict[str, Any] | None:
    found = dict(group.attrs)
    pyramids = found.get("ome", found).get("multiscales")
    return pyramids[0] if pyramids else None


def _labels_in(path: Path) -> Path:
    folder = path if path.name == "labels" else path / "labels"
    if not folder.is_dir() or (path / ".zarray").exists():
        return path
    found = [p for p in sorted(folder.iterdir()) if is_zarr(p)]
    # Labels that are themselves called "labels" hold numbered levels.
    if not found or (folder == path and all(p.name.lstrip("s").isdecimal() for p in found)):
        return path
    if len(found) > 1:
        raise InputError(
            f"{path}: holds several label images ({', '.join(p.name for p in found)}). Give one "
            f"of them, such as {found[0]}."
        )
    return found[0]
