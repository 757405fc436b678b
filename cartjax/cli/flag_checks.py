"""Checks of the flags and paths of `fit`, `trend` and `power`, made before the file is read."""

import argparse
import os
import re
from pathlib import Path

from cartjax.cli import flags
from cartjax.exceptions import InputError
from cartjax.limits import FEWEST_SWEEPS

# The flags that name a file to write, in any command.
_OUTPUTS = ("report", "table", "save", "predict_out", "loo", "imputed", "forecast_out", "plot")
_PICTURES = (".png", ".pdf", ".svg")
# Each flag here needs at least one of the flags beside it, of those that its command has.
_NEEDS = {
    "predict_out": ("predict", "per"),
    "threshold": ("predict", "per"),
    "statistic": ("per", "standard"),
    "over": ("standard",),
    "between": ("normalise",),
    "title": ("report",),
    "load": ("predict",),
    "flow_unit": ("load",),
    "conc_unit": ("load",),
}


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def output_paths(args: argparse.Namespace) -> dict[str, Path]:
    """The files that the command is to write, by their flags."""
    return {_flag(name): path for name in _OUTPUTS if (path := getattr(args, name, None))}


def check_flags(args: argparse.Namespace) -> None:
    if re.match(r"https?://", args.file):
        raise InputError("FILE must be on this computer; download it first.")
    if args.nu is not None and args.dist == "normal":
        raise InputError("--nu applies to the t distribution. Drop it, or drop --dist normal.")
    if args.nu is not None and args.nu < 1:
        raise InputError(f"--nu is {args.nu:g}; give 1 or more, or drop it to have nu estimated.")
    if args.method == "posterior" and args.max_sweeps and args.max_sweeps < FEWEST_SWEEPS:
        raise InputError(f"For a posterior, --max-sweeps must be {FEWEST_SWEEPS} or more.")
    for name, needed in _NEEDS.items():
        needed = tuple(each for each in needed if hasattr(args, each))
        if getattr(args, name, None) is not None and not any(getattr(args, n) for n in needed):
            raise InputError(f"{_flag(name)} needs {' or '.join(map(_flag, needed))}.")
    if args.threshold is not None and args.load:
        raise InputError("--threshold applies to values and not to loads. Drop it, or drop --load.")
    if args.load and args.statistic and not getattr(args, "standard", None):
        raise InputError("A load is a total. Drop --statistic, or drop --load.")
    check_paths(args)


def check_paths(args: argparse.Namespace) -> None:
    """Each input exists, and each output can be written and is no other file of the command."""
    inputs = {"FILE": args.file, "--predict": args.predict, "--future": args.future}
    taken = {flag: flags.path(text) for flag, text in inputs.items() if text is not None}
    for source in taken.values():
        source.stat()
    for flag, target in output_paths(args).items():
        _check_target(flag, target, taken, folder=flag == "--save" and bool(args.by))
        taken[flag] = target


def _check_target(flag: str, path: Path, taken: dict[str, Path], *, folder: bool) -> None:
    for other, used in taken.items():
        both_exist = path.exists() and used.exists()
        if path.samefile(used) if both_exist else path.resolve() == used.resolve():
            raise InputError(f"{flag} would overwrite {other}, {path}. Give it another name.")
    if not path.parent.is_dir():
        raise InputError(f"{flag} {path}: there is no folder {path.parent}. Create it first.")
    if path.exists() and path.is_dir() != folder:
        needed = "a folder, since --by saves a file for each series" if folder else "a file"
        raise InputError(f"{flag} {path} must name {needed}.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{flag} {path} cannot be written; check its permissions.")
    if flag == "--plot":
        if path.suffix.lower() not in _PICTURES:
            png = path.with_suffix(".png")
            raise InputError(f"{flag} writes PNG, PDF or SVG; name it {png}, for example.")
    elif flag != "--save" and path.suffix.lower() in (".xlsx", ".xls", ".pdf", ".docx"):
        kind = "html" if flag == "--report" else "csv"
        raise InputError(f"{flag} writes {kind.upper()}; name it {path.with_suffix(f'.{kind}')}.")
