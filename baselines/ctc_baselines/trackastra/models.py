"""Finding, downloading and loading Trackastra's networks."""

import json
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from platformdirs import user_data_path

from ctc_baselines.foreign import silenced
from ctc_io._files.download import download_zip
from ctc_io.errors import InputError, UnavailableError, cause, one_line, suggest

DEFAULT_MODEL = {2: "general_2d", 3: "ctc"}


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
    """Unlike the package's own download, ours times out and bears parallel workers."""
    try:
        download_zip(url, folder)
    except (InputError, OSError) as error:
        raise UnavailableError(
            f"trackastra: its weights {folder.name} could not be downloaded. Unpack {url} in "
            f"{folder.parent}, or set model to a folder that holds them. ({one_line(error)})"
        ) from error
