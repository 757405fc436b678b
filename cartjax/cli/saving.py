"""What --save writes: one file, or with --by a folder with a file for each series."""

import hashlib
import json
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import cartjax
from cartjax.cli.errors import printable
from cartjax.cli.file_series import FileSeries
from cartjax.cli.outputs import Outputs
from cartjax.cli.selection import Key
from cartjax.exceptions import InputError, warn
from cartjax.messages import listing

_LONGEST_NAME = 60
# With the digest, this fits in a name's 255 bytes even if each letter takes four.
_LONGEST_BEFORE_DIGEST = 50
_DIGEST_DIGITS = 12
_RESERVED_ON_WINDOWS = re.compile(r"con|prn|aux|nul|(com|lpt)[0-9¹²³]", re.IGNORECASE)


def file_name(key: Key) -> str:
    """A name that stays in its folder, and that no other key of the same columns has on any system.

    A key that is such a name already is used as it is. Keys that differ only in case are one
    series. Any other name ends in a tilde, which such keys never hold, and a digest of the key.
    """
    stem, texts = _readable(key), list(key.values())
    is_safe = (
        stem == "_".join(texts)
        and (len(texts) == 1 or not any("_" in text for text in texts))
        and not _RESERVED_ON_WINDOWS.fullmatch(stem)
        # Windows compares names in upper case, in which the dotless ı is the same as i.
        and stem.upper().casefold() == stem.casefold()
    )
    if not is_safe:
        digest = hashlib.sha256(json.dumps(list(key.items())).encode()).hexdigest()
        stem = f"{stem[:_LONGEST_BEFORE_DIGEST]}~{digest[:_DIGEST_DIGITS]}"
    return f"{stem}.cartjax"


def _readable(key: Key) -> str:
    """The letters and digits of a key. Earlier releases named every file by this alone."""
    words = " ".join(text or "(blank)" for text in key.values())
    return re.sub(r"[^\w-]+", "_", words)[:_LONGEST_NAME].strip("_-") or "series"


def save_series(found: Sequence[FileSeries], path: Path, outputs: Outputs) -> None:
    fitted = [series for series in found if series.results is not None]
    if not fitted:
        warn(f"{path} is not written, since no series has a result.")
    elif not fitted[0].key:
        outputs.write(path, partial(_save, fitted[0]))
    else:
        with outputs.attempt(f"{path} was not written"):
            path.mkdir(exist_ok=True)
            # Each file is complete even after an interrupt, and only the folder is reported.
            files = Outputs(failures=outputs.failures)
            for series in fitted:
                files.write(path / file_name(series.key), partial(_save, series))
            if files.written:
                outputs.written.append(path)
            _warn_of_former_names(fitted, path)


def _save(series: FileSeries, path: Path) -> None:
    # Imported here because JAX must not load until the file has been read.
    from cartjax.storage import archive, formats

    assert series.results is not None
    # Series of other --by columns may have been saved in the same folder.
    if series.key and (other := archive.saved_key(path)) and other != series.key:
        raise InputError(
            f"it holds another series, with {archive.describe_key(other)}. Give --save another "
            "folder, or delete that file."
        )
    if isinstance(series.results, cartjax.Posterior):
        formats.save_posterior(series.results._record, path, series.key)
    else:
        formats.save_fit(series.results._record, path, series.key)


def _warn_of_former_names(fitted: Sequence[FileSeries], folder: Path) -> None:
    """A script that opens one of these would go on reading an old result."""
    from cartjax.storage.archive import saved_key

    current = {file_name(series.key) for series in fitted}
    names = {f"{_readable(series.key)}.cartjax" for series in fitted} - current
    former = [folder / name for name in sorted(names)]
    if stale := [path.name for path in former if path.is_file() and saved_key(path) is None]:
        warn(
            printable(
                f"{folder} has files from an earlier release that were not updated: "
                f"{listing(stale)}. Their series are now saved under names that end in ~ and a "
                "digest of the key."
            )
        )
