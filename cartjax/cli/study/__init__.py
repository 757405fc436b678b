"""`cartjax study`: run a simulation study, and write its tables and figures."""

import argparse
import sys
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from cartjax.exceptions import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cartjax.study.designs.design import Design
    from cartjax.study.results import StudyResults

_MOST_FAILURES_SHOWN = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Run a simulation study, and write its tables and figures to a folder. "
        "If it is stopped, the same command goes on from the work that was finished."
    )
    add = parser.add_argument
    add("design", metavar="DESIGN", help="paper-1, paper-2, calibration, or a TOML file")
    add("--out", metavar="DIR", type=Path, required=True, help="the study's folder")
    add("--replications", metavar="N", type=int, help="samples in each scenario")
    add("--seed", type=int, help="the study's seed, in place of the design's")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler whose workers do the fitting")
    add("--chunk-size", metavar="N", type=int, help="replicates handed out and saved at once")
    add("--no-figures", action="store_true", help="write the tables alone")


def run(args: argparse.Namespace) -> int:
    from cartjax import study
    from cartjax.study import paper
    from cartjax.study.calibration import rates, report
    from cartjax.study.work.cluster import dask_executor

    changes = {"replications": args.replications, "seed": args.seed}
    design = replace(
        study.read_design(args.design),
        **{name: value for name, value in changes.items() if value is not None},
    )
    with dask_executor(args.scheduler, _note) if args.scheduler else nullcontext() as executor:
        from cartjax.runtime.cache import enable_cache

        enable_cache()
        results = study.run(design, args.out, executor=executor, chunk_size=args.chunk_size)

    texts = {"summary.md": results.to_markdown(), "summary.tex": results.to_latex()}
    shown = texts["summary.md"]
    if args.design == "calibration":
        table = rates.by_scenario(results)
        texts["calibration.csv"] = table.to_csv(index=False, lineterminator="\n")
        shown = texts["calibration.md"] = report.markdown(table)
    if args.design in paper.STUDIES:
        shown = texts["comparison.md"] = paper.comparison_markdown(args.design, results)
    for name, text in texts.items():
        (args.out / name).write_text(text, encoding="utf-8")
    print(shown)
    print(_failures(results), flush=True)

    written = ["summary.csv", "replicates.csv", *texts]
    if not args.no_figures:
        written += _write_figures(args, design, results)
    print(f"Wrote to {args.out}: {', '.join(written)}")
    return int(len(results.failures) == len(results.replicates))


def _failures(results: "StudyResults") -> str:
    from cartjax.study.designs.grid import label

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
    args: argparse.Namespace, design: "Design", results: "StudyResults"
) -> list[str]:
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
    written = []
    for name, plot in plots.items():
        try:
            figure = plot()
        except InputError as error:
            _note(f"{name} was not drawn: {error}")
        else:
            figure.savefig(args.out / name, dpi=120)
            pyplot.close(figure)
            written.append(name)
    return written


def _note(message: str) -> None:
    print(f"cartjax: {message}", file=sys.stderr)
