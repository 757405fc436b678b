"""A study's folder: its design, and finished chunks that are written once."""

import json
import math
import re
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from cartjax.data.files.writing import replacing
from cartjax.exceptions import InputError
from cartjax.study.work.chunks import Chunk, Record
from cartjax.study.work.identity import LEGACY_MEASURES, difference

FORMAT = "cartjax study"
VERSION = 1

_CHUNK_NAME = re.compile(r"s(\d+)-r(\d+)-(\d+)\.json")


class Folder:
    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path).expanduser()
        self._design = self.path / "design.json"
        self._chunks = self.path / "chunks"

    def claim(self, description: dict[str, Any]) -> None:
        """Begin a study in this folder, or check that the one already here has the same design."""
        if self._design.exists():
            if reason := difference(self.description(), description):
                raise InputError(
                    f"{self.path} holds a different design ({reason}); "
                    "choose another folder, or delete this one"
                )
        else:
            self._check_unused()
            self.path.mkdir(parents=True, exist_ok=True)
            document = {"format": FORMAT, "version": VERSION, **description}
            document.pop(LEGACY_MEASURES, None)
            self.write(self._design.name, json.dumps(document, indent=1))
        self._chunks.mkdir(exist_ok=True)

    def description(self) -> dict[str, Any]:
        if not self._design.exists():
            raise InputError(f"{self.path} is not a study's folder: it has no {self._design.name}")
        document = _read_json(self._design, "restore it, or choose another folder")
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise InputError(f"{self._design} is not from a cartjax study; choose another folder")
        if document.get("version") != VERSION:
            raise InputError(
                f"{self.path} has format version {document.get('version')}, and this release "
                f"reads {VERSION}; upgrade cartjax"
            )
        return document

    def finished(self) -> list[Chunk]:
        return sorted(self._chunk_files())

    def store(self, chunk: Chunk, records: list[Record]) -> None:
        name = f"chunks/s{chunk.scenario:04d}-r{chunk.start:06d}-{chunk.stop - 1:06d}.json"
        if (self.path / name).exists():
            return
        keys = dict.fromkeys(key for record in records for key in record)
        columns = {key: [_nan_as_null(record.get(key)) for record in records] for key in keys}
        self.write(name, json.dumps(columns, separators=(",", ":")))

    def fits(self) -> pd.DataFrame:
        """The rows of every finished chunk."""
        tables = [
            pd.DataFrame(_read_json(path, "delete it, and run the study again")).assign(
                scenario=chunk.scenario
            )
            for chunk, path in sorted(self._chunk_files().items())
        ]
        if not tables:
            raise InputError(f"{self.path} has no finished chunk yet; run the study first")
        return pd.concat(tables, ignore_index=True)

    def write(self, name: str, text: str) -> None:
        """Write a file atomically, so that a crash never leaves a part of one."""
        with replacing(self.path / name) as file:
            file.write(text.encode())

    def _chunk_files(self) -> dict[Chunk, Path]:
        matches = ((_CHUNK_NAME.fullmatch(path.name), path) for path in self._chunks.glob("*"))
        return {
            Chunk(int(match[1]), int(match[2]), int(match[3]) + 1): path
            for match, path in matches
            if match
        }

    def _check_unused(self) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file; a study needs a folder")
        for name in ("chunks", "summary.csv", "replicates.csv"):
            if (self.path / name).exists():
                raise InputError(
                    f"{self.path} has {name} but no {self._design.name}, so it holds other work; "
                    "choose another folder"
                )


def _read_json(path: Path, remedy: str) -> Any:
    try:
        return json.loads(path.read_bytes())
    except ValueError:
        raise InputError(f"{path} is damaged; {remedy}") from None


def _nan_as_null(value: Any) -> Any:
    return None if isinstance(value, float) and math.isnan(value) else value
