"""Two public series from the R package ARCensReg, which are fetched and not shipped.

A file is looked for in the folder named by CARTJAX_DATA, then in the cache, and is then
downloaded to the cache. Its SHA-256 is checked wherever it comes from.
"""

import hashlib
import io
import os
from contextlib import suppress
from http.client import HTTPException
from pathlib import Path
from urllib.request import urlopen

import pandas as pd

from cartjax.exceptions import InputError
from cartjax.runtime.cache import cache_home, write_cached

__all__ = ["fetch_cloud_ceiling", "fetch_phosphorus"]

_SOURCE = (
    "https://raw.githubusercontent.com/cran/ARCensReg/1911e8bc14d2c72384d1b830931032363c84c8ad/data"
)
_SHA256 = {
    "phosphorus.txt.gz": "87b3189fbb4f7568df79ad29aeca9031c4a61fcbe908b95fc08aa0d17c752737",
    "CloudCeiling.txt.gz": "2025cf5432dfc2181fc478a7dfb1c1ecab43ce17d1abce3e6cd8fb676f9e700e",
}
_TIMEOUT_SECONDS = 20
_MOST_BYTES = 2**20


def fetch_phosphorus() -> pd.DataFrame:
    """Monthly phosphorus in the West Fork Cedar River at Finchford, Iowa, 1998-10 to 2013-10.

    `lP` is the log of the concentration in mg/L, NaN in 7 months. Where `cc` is 1, it is
    left-censored at `lcl`. `lQ` is the log of the discharge in cubic feet a second, and `time` the
    month. The data are by the Iowa Department of Natural Resources and the US Geological Survey.

    Examples
    --------
    >>> river = cj.datasets.fetch_phosphorus()  # doctest: +SKIP
    >>> y = cj.Censored.parse(river["lP"], remark=river["cc"], limit=river["lcl"])  # doctest: +SKIP
    """
    return _table("phosphorus.txt.gz")


def fetch_cloud_ceiling() -> pd.DataFrame:
    """Hourly height of the cloud ceiling in San Francisco in March 1989.

    `y` is the log of the height, NaN in 3 hours. Where `cc` is 1, it is right-censored. The data
    are by the National Center for Atmospheric Research.

    Examples
    --------
    >>> sky = cj.datasets.fetch_cloud_ceiling()  # doctest: +SKIP
    >>> y = cj.Censored.parse(sky["y"], remark=sky["cc"], codes={1: "right"})  # doctest: +SKIP
    """
    return _table("CloudCeiling.txt.gz")


def _table(name: str) -> pd.DataFrame:
    return pd.read_csv(io.BytesIO(_contents(name)), sep=r"\s+", compression="gzip")


def _is_intact(name: str, contents: bytes) -> bool:
    return hashlib.sha256(contents).hexdigest() == _SHA256[name]


def _contents(name: str) -> bytes:
    folder = os.environ.get("CARTJAX_DATA")
    if folder and (own := Path(folder).expanduser() / name).is_file():
        if _is_intact(name, contents := own.read_bytes()):
            return contents
        raise InputError(
            f"{own} is not the expected file: its SHA-256 should be {_SHA256[name]}. Replace it "
            f"with {_SOURCE}/{name}, still compressed."
        )
    # A damaged copy in the cache fails its checksum, and is downloaded again.
    cached = cache_home() / "data" / name
    with suppress(OSError):
        if _is_intact(name, contents := cached.read_bytes()):
            return contents
    contents = _download(name, Path(folder) if folder else cached.parent)
    write_cached(cached, contents)
    return contents


def _download(name: str, folder: Path) -> bytes:
    url = f"{_SOURCE}/{name}"
    try:
        with urlopen(url, timeout=_TIMEOUT_SECONDS) as reply:
            contents = reply.read(_MOST_BYTES)
        if _is_intact(name, contents):
            return contents
        cause = "what arrived has the wrong SHA-256"
    except (OSError, HTTPException) as error:
        cause = str(error)
    raise OSError(
        f"Could not download {name} ({cause}). Fetch {url} by other means, and put it in {folder} "
        "or in any folder that the environment variable CARTJAX_DATA names."
    )
