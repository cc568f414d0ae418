"""What the organisers need to rerun us: our own packages, the weights, and the requirements."""

import logging
import re
from collections.abc import Mapping, Sequence
from importlib import metadata
from pathlib import Path

from ctc_eval.running.cache import of_file, package_folder
from ctc_eval.submission.results import SavedResult
from ctc_eval.trackers import registry
from ctc_io._files.record import versions
from ctc_io.errors import InputError

log = logging.getLogger(__name__)

FOLDER = "software"
REQUIREMENTS = "requirements.txt"
_DISTRIBUTION = "densetrack"
_PACKAGES = ("ctc_io", "ctc_datasets", "densetrack", "ctc_baselines", "ctc_eval")
PREREQUISITES = {
    "btrack": "On Linux, btrack needs the C++ runtime (libstdc++) of GCC 13 or later.",
    "trackastra": (
        "Trackastra's network is not in the zip. The entry scripts download it if the setting "
        "`model` is a pretrained name, and otherwise need that folder."
    ),
}
"""What a method needs besides the zip and its requirements."""


def our_files() -> dict[str, Path]:
    """The installed packages, by their place in the software's folder. None is imported."""
    files = {}
    for package in _PACKAGES:
        home = package_folder(package)
        for path in home.rglob("*"):
            inner = path.relative_to(home)
            if path.is_file() and not any(p.startswith((".", "__pycache__")) for p in inner.parts):
                files[f"{FOLDER}/{package}/{inner.as_posix()}"] = path
    return files


def licence() -> str | None:
    files = metadata.files(_DISTRIBUTION) or []
    return next((file.read_text("utf-8") for file in files if file.name == "LICENSE"), None)


def find_weights(run: SavedResult, ours: Mapping[str, Path]) -> tuple[str, Path] | None:
    """The very model that the run used: its place in the software's folder, and its file."""
    if run.weights_sha256 is None:
        return None
    for name, path in sorted(ours.items()):
        if path.suffix == ".safetensors" and of_file(path) == run.weights_sha256:
            return name, path
    if run.weights and run.weights.is_file() and of_file(run.weights) == run.weights_sha256:
        return f"weights/{run.method}-{run.weights_sha256[:12]}.safetensors", run.weights
    raise InputError(
        f"{run.target.folder}: was made with {run.weights or 'a shipped model'}, which has since "
        "changed or gone, so no entry script can reproduce it. Put it back, or track again."
    )


def requirements(runs: Sequence[SavedResult]) -> str:
    """All that we depend on, directly or not, at the installed versions."""
    installed = versions()
    for run in runs:
        registry.check_installed(run.method)
        for package, version in run.versions.items():
            if (now := installed.get(package, version)) == version:
                continue
            change = f"{run.target.folder}: was made with {package} {version}, but this is {now}"
            if package == _DISTRIBUTION:
                raise InputError(f"{change}. Track again, or package with that release.")
            log.warning("%s, which the zip asks for. Track again to be sure of the same.", change)
    for method in sorted({run.method for run in runs} & PREREQUISITES.keys()):
        log.warning("%s Tell the organisers.", PREREQUISITES[method])
    # A method's optional package is the extra of its name.
    waiting = _needs(_DISTRIBUTION, {run.method for run in runs})
    pins: dict[str, str] = {}
    while waiting:
        if (name := waiting.pop()) in pins:
            continue
        try:
            # A local part such as +cpu names a build that the index does not have.
            pins[name] = metadata.version(name).partition("+")[0]
        except metadata.PackageNotFoundError:
            continue  # needed on other platforms only
        waiting += _needs(name, set())
    return "".join(f"{name}=={version}\n" for name, version in sorted(pins.items()))


def _needs(distribution: str, extras: set[str]) -> list[str]:
    names = []
    for line in metadata.requires(distribution) or []:
        extra = re.search(r"""extra\s*==\s*["']([^"']+)""", line)
        if extra is None or extra[1] in extras:
            names.append(re.sub(r"[-_.]+", "-", re.split(r"[^\w.-]", line)[0]).lower())
    return names
