"""`cartjax study`: run a simulation study, and write its tables and figures."""

import argparse
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

from cartjax.cli.errors import print_to_stderr
from cartjax.cli.flags import path
from cartjax.cli.outputs import Outputs, command_outputs, save_figure
from cartjax.data.files.writing import write_text
from cartjax.exceptions import InputError
from cartjax.runtime.cache import enable_cache

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cartjax.study.designs.design import Design
    from cartjax.study.results import StudyResults

_MOST_FAILURES_SHOWN = 20
_TABLES = ("summary.csv", "replicates.csv")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Run a simulation study, and write its tables and figures to a folder. "
        "If it is stopped, the same command goes on from the work that was finished."
    )
    add = parser.add_argument
    add("design", metavar="DESIGN", help="paper-1, paper-2, calibration, bends, or a TOML file")
    add("--out", metavar="DIR", type=path, required=True, help="the study's folder")
    add("--replications", metavar="N", type=int, help="samples in each scenario")
    add("--seed", type=int, help="the study's seed, in place of the design's")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler whose workers do the fitting")
    add("--chunk-size", metavar="N", type=int, help="replicates handed out and saved at once")
    add("--no-figures", action="store_true", help="write the tables alone")


def run(args: argparse.Namespace) -> int:
    from cartjax import study
    from cartjax.study.work.chunks import INTERNAL_ERROR

    changes = {"replications": args.replications, "seed": args.seed}
    design = replace(
        study.read_design(args.design),
        **{name: value for name, value in changes.items() if value is not None},
    )
    results, tables_written = _run_design(design, args)
    with command_outputs() as outputs:
        _write_tables(results, args.out, outputs, written_already=tables_written)
        shown = _write_texts(args, results, outputs)
        if not args.no_figures:
            _write_figures(args, design, results, outputs)
        print(shown)
        print(_failures(results))
        if outputs.written:
            print(f"Wrote to {args.out}: {', '.join(file.name for file in outputs.written)}")
    all_failed = len(results.failures) == len(results.replicates)
    crashed = (results.failures["status"] == INTERNAL_ERROR).any()
    return int(all_failed or crashed or outputs.exit_code)


def _run_design(design: "Design", args: argparse.Namespace) -> tuple["StudyResults", bool]:
    """The results, and whether the study could write its own two tables."""
    from cartjax import study
    from cartjax.study.work.cluster import dask_executor
    from cartjax.study.work.folder import Folder

    workers = dask_executor(args.scheduler, print_to_stderr) if args.scheduler else nullcontext()
    with workers as executor:
        enable_cache()
        try:
            return study.run(design, args.out, executor=executor, chunk_size=args.chunk_size), True
        except OSError as error:
            if Path(error.filename or "").name not in _TABLES:
                raise
    # The tables come last, so every fit is in the folder, and the other outputs can be made.
    folder = Folder(args.out)
    fits = folder.fits().query(f"replicate < {design.replications}")
    return study.StudyResults(folder.description(), fits), False


def _write_tables(
    results: "StudyResults", folder: Path, outputs: Outputs, *, written_already: bool
) -> None:
    from cartjax.data.files.writing import write_csv

    for name, table in zip(_TABLES, (results.summary, results.replicates), strict=True):
        if written_already:
            outputs.written.append(folder / name)
        else:
            outputs.write(folder / name, partial(write_csv, table))


def _write_texts(args: argparse.Namespace, results: "StudyResults", outputs: Outputs) -> str:
    """Returns the table to print, which is the last one in Markdown."""
    from cartjax.study import bends, calibration, paper

    makers: dict[str, Callable[[], str]] = {
        "summary.md": results.to_markdown,
        "summary.tex": results.to_latex,
    }
    if args.design == "calibration":
        table = cache(partial(calibration.by_scenario, results))
        makers["calibration.csv"] = lambda: table().to_csv(index=False, lineterminator="\n")
        makers["calibration.md"] = lambda: calibration.markdown(table())
    if args.design == bends.NAME:
        makers["bends.md"] = partial(bends.markdown, results)
    if args.design in paper.STUDIES:
        makers["comparison.md"] = partial(paper.comparison_markdown, args.design, results)
    shown = ""
    for name, make in makers.items():
        with outputs.attempt(f"{args.out / name} was not written"):
            text = make()
            shown = text if name.endswith(".md") else shown
            outputs.write(args.out / name, partial(write_text, text=text))
    return shown


def _failures(results: "StudyResults") -> str:
    from cartjax.study.designs.factorial import label

    failed, fits = len(results.failures), len(results.replicates)
    lines = [f"{fits:,} fits, {failed:,} failed ({failed / fits:.2%})."]
    groups = results.failures.groupby(["scenario", "model", "status"])
    for (scenario, model, status), rows in list(groups)[:_MOST_FAILURES_SHOWN]:
        where = ", ".join(filter(None, [label(results.scenarios[scenario]), f"model {model}"]))
        lines.append(f"  {where}: {len(rows):,} {status} {rows['error'].iloc[0]}".rstrip())
    if groups.ngroups > _MOST_FAILURES_SHOWN:
        lines.append("  and more; replicates.csv has the status of every fit")
    return "\n".join(lines)


def _write_figures(
    args: argparse.Namespace, design: "Design", results: "StudyResults", outputs: Outputs
) -> None:
    import matplotlib

    matplotlib.use("agg")
    from matplotlib import pyplot

    from cartjax.study import paper

    plots: dict[str, Callable[[], Figure]] = {
        "estimates.png": results.plot_estimates,
        "mse.png": results.plot_mse,
    }
    if args.design == "paper-1":
        for dist in ("t", "normal"):
            plots[f"residuals-{dist}.png"] = partial(paper.plot_residuals, design, dist)
    for name, plot in plots.items():
        with outputs.attempt(f"{args.out / name} was not written"):
            try:
                figure = plot()
            except InputError as error:
                print_to_stderr(f"{name} was not drawn: {error}")
            else:
                outputs.write(args.out / name, partial(save_figure, figure))
                pyplot.close(figure)
