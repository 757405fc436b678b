"""A study's folder: its design, and finished chunks that are written once.

Adding models or levels changes no file. The larger design goes into design-2.json, and the fits
that only it has into chunks-2, with its own numbers for the scenarios; and so on.
"""

import hashlib
import json
import math
import re
from itertools import count, takewhile
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from cartjax.data.files.writing import replacing
from cartjax.exceptions import InputError
from cartjax.study.designs import factorial
from cartjax.study.designs.design import Design
from cartjax.study.schema import FIT_KEY
from cartjax.study.work.chunks import Chunk, Record
from cartjax.study.work.identity import LEGACY_MEASURES, difference, difference_within

FORMAT = "cartjax study"
VERSION = 1

_CHUNK_NAME = re.compile(r"s(\d+)-r\d+-\d+(-[0-9a-f]{8})?\.json")


class Folder:
    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path).expanduser()
        self._stage = max(self._stages(), default=1)

    def _design(self, stage: int) -> Path:
        return self.path / f"design{f'-{stage}' * (stage > 1)}.json"

    def _chunks(self, stage: int) -> Path:
        return self.path / f"chunks{f'-{stage}' * (stage > 1)}"

    def _stages(self) -> list[int]:
        return list(takewhile(lambda stage: self._design(stage).exists(), count(1)))

    def claim(self, design: Design, description: dict[str, Any]) -> None:
        """Begin a study here, go on with the one that is here, or add models or scenarios to it."""
        stages = self._stages()
        same = [stage for stage in stages if not difference(self._read(stage), description)]
        self._stage = same[0] if same else len(stages) + 1
        if not stages:
            self._check_unused()
            self.path.mkdir(parents=True, exist_ok=True)
        elif not same and (reason := difference_within(self._read(stages[-1]), design)):
            raise InputError(
                f"{self.path} holds a different design ({reason}); models, levels and replications "
                "can be added to a folder, but for any other change choose another, or delete it"
            )
        if not same:
            document = {"format": FORMAT, "version": VERSION, **description}
            document.pop(LEGACY_MEASURES, None)
            self.write(self._design(self._stage).name, json.dumps(document, indent=1))
        self._chunks(self._stage).mkdir(exist_ok=True)

    def description(self) -> dict[str, Any]:
        """Of the design that was claimed, or else of the last that was added."""
        return self._read(self._stage)

    def _read(self, stage: int) -> dict[str, Any]:
        if not (path := self._design(stage)).exists():
            raise InputError(f"{self.path} is not a study's folder: it has no {path.name}")
        document = _read_json(path, "restore it, or choose another folder")
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise InputError(f"{path} is not from a cartjax study; choose another folder")
        if document.get("version") != VERSION:
            raise InputError(
                f"{self.path} has format version {document.get('version')}, and this release "
                f"reads {VERSION}; upgrade cartjax"
            )
        return document

    def store(self, chunk: Chunk, records: list[Record]) -> None:
        name = f"s{chunk.scenario:04d}-r{chunk.start:06d}-{chunk.stop - 1:06d}"
        if 0 < len(chunk.models) < len(self.description()["models"]):
            name += "-" + hashlib.sha256(json.dumps(sorted(chunk.models)).encode()).hexdigest()[:8]
        name = f"{self._chunks(self._stage).name}/{name}.json"
        if (self.path / name).exists():
            return
        keys = dict.fromkeys(key for record in records for key in record)
        columns = {key: [_nan_as_null(record.get(key)) for record in records] for key in keys}
        self.write(name, json.dumps(columns, separators=(",", ":")))

    def finished(self) -> pd.DataFrame:
        """The rows of every finished chunk that are of the design's models and scenarios."""
        wanted = self.description()
        places = {key: place for place, key in enumerate(_scenario_keys(wanted))}
        tables = []
        for stage in self._stages():
            keys = _scenario_keys(self._read(stage))
            for path in sorted(self._chunks(stage).glob("*")):
                if (match := _CHUNK_NAME.fullmatch(path.name)) and keys[int(match[1])] in places:
                    rows = pd.DataFrame(_read_json(path, "delete it, and run the study again"))
                    tables.append(rows.assign(scenario=places[keys[int(match[1])]]))
        if not tables:
            return pd.DataFrame(columns=list(FIT_KEY))
        fits = pd.concat(tables, ignore_index=True)
        return fits[fits["model"].isin(list(wanted["models"]))]

    def fits(self) -> pd.DataFrame:
        if not len(fits := self.finished()):
            raise InputError(f"{self.path} has no finished chunk yet; run the study first")
        return fits

    def write(self, name: str, text: str) -> None:
        """Write a file atomically, so that a crash never leaves a part of one."""
        with replacing(self.path / name) as file:
            file.write(text.encode())

    def _check_unused(self) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file; a study needs a folder")
        for name in ("chunks", "summary.csv", "replicates.csv"):
            if (self.path / name).exists():
                raise InputError(
                    f"{self.path} has {name} but no design.json, so it holds other work; "
                    "choose another folder"
                )


def _scenario_keys(description: dict[str, Any]) -> list[str]:
    return list(map(factorial.canonical, factorial.scenarios(description["grid"])))


def _read_json(path: Path, remedy: str) -> Any:
    try:
        return json.loads(path.read_bytes())
    except ValueError:
        raise InputError(f"{path} is damaged; {remedy}") from None


def _nan_as_null(value: Any) -> Any:
    return None if isinstance(value, float) and math.isnan(value) else value
