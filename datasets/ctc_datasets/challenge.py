"""The Cell Tracking Challenge's training sets, downloaded on first use."""

import logging
from collections.abc import Callable
from pathlib import Path

from ctc_datasets.layout import find_sequences
from ctc_datasets.suites import cache_home
from ctc_io._files.atomic import writing
from ctc_io._files.download import download_zip, site
from ctc_io.challenge import DATA_SETS
from ctc_io.errors import InputError, suggest

log = logging.getLogger(__name__)

SITE_VARIABLE = "DENSETRACK_CTC_URL"
_SITE = "https://data.celltrackingchallenge.net/training-datasets"
_CONDITIONS = (
    "%s is the Cell Tracking Challenge's data. Its conditions of use, in short: credit the "
    "challenge and cite its paper; get the data providers' permission for public scientific use "
    "outside the challenge, and the organisers' as well for commercial use. The binding text is at "
    "https://celltrackingchallenge.net/datasets/"
)


def challenge_path(name: str, progress: Callable[[int, int], None]) -> Path:
    """The data set's folder in the cache. It is there whole or not at all."""
    known = {choice.lower(): choice for choice in DATA_SETS}
    if name.lower() not in known:
        raise InputError(f"The challenge has no data set {name!r}. {suggest(name, DATA_SETS)}")
    name = known[name.lower()]
    log.warning(_CONDITIONS, name)
    folder = cache_home() / "ctc" / name
    if not folder.is_dir():
        address = f"{site(SITE_VARIABLE, _SITE)}/{name}.zip"
        with writing(folder.parent):
            download_zip(address, folder, progress, check=find_sequences)
    return folder
