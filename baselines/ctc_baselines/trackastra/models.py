"""Finding, downloading and loading Trackastra's networks."""

import json
import os
import shutil
from http.client import HTTPException
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.request import urlopen

from platformdirs import user_data_path

from ctc_baselines.foreign import silenced
from ctc_io._files.zips import unpack_into
from ctc_io.errors import InputError, UnavailableError, cause, suggest

OFFLINE_VARIABLE = "DENSETRACK_OFFLINE"
DEFAULT_MODEL = {2: "general_2d", 3: "ctc"}
_SILENCE = 10
"""Seconds without an answer after which a download is given up."""


def load(model: str, device: str) -> Any:
    """The package's tracker, with a pretrained network's name or a model folder."""
    from trackastra.model import Trackastra

    folder = _folder(model)
    try:
        with silenced():
            return Trackastra.from_folder(folder, device=device)
    except Exception as error:  # from YAML, pickle, torch or a missing add-on package
        raise UnavailableError(
            f"trackastra: cannot load {folder} ({cause(error)}). Replace that folder, or set "
            "model to one with config.yaml, train_config.yaml and model.pt."
        ) from error


def location(model: str) -> Path:
    """Where a network is, or will be once it is downloaded."""
    if model in _pretrained():
        # Where the package keeps them too, so that neither downloads what the other has.
        return user_data_path("trackastra") / "models" / model
    return Path(model).expanduser()


def _pretrained() -> dict[str, Any]:
    """The package's list of networks, read without its slow import."""
    package = find_spec("trackastra")
    if package is None or package.origin is None:
        return {}
    return json.loads((Path(package.origin).parent / "model" / "pretrained.json").read_bytes())


def _folder(model: str) -> Path:
    folder, pretrained = location(model), _pretrained()
    if model in pretrained and not folder.exists():
        _download(pretrained[model]["url"], folder)
    if not folder.is_dir():
        raise InputError(
            f"trackastra: the model {model!r} is neither a folder nor a pretrained one. "
            f"{suggest(model, pretrained)}"
        )
    return folder


def _download(url: str, folder: Path) -> None:
    """Unlike the package's own download, this one times out and bears parallel workers."""

    def unavailable(reason: str) -> UnavailableError:
        return UnavailableError(
            f"trackastra: its weights {folder.name} could not be downloaded ({reason}). Unpack "
            f"{url} in {folder.parent}, or set model to a folder that holds them."
        )

    if os.environ.get(OFFLINE_VARIABLE):
        raise unavailable(f"{OFFLINE_VARIABLE} is set")
    try:
        with urlopen(url, timeout=_SILENCE) as response:
            folder.parent.mkdir(parents=True, exist_ok=True)
            with TemporaryDirectory(prefix=".download-", dir=folder.parent) as scratch:
                archive = Path(scratch, "model.zip")
                with archive.open("wb") as file:
                    shutil.copyfileobj(response, file)
                unpack_into(archive, unpacked := Path(scratch, "model"))
                (unpacked / folder.name).rename(folder)
    except (OSError, HTTPException, InputError) as error:
        if not folder.exists():  # else another worker was faster
            raise unavailable(cause(error)) from error
