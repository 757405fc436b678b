"""The picture of a run of benchmarks.speed."""

import pandas as pd
from matplotlib.figure import Figure


def plot(report: dict) -> Figure:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    for row in report.get("warm", []):
        point = row["seconds"], row["error in beta, phi"]
        left.loglog(*point, "o", color="C0" if "cartjax" in row["method"] else "C7")
        left.annotate(row["method"], point, (0, 6), textcoords="offset points", ha="center", size=8)
    left.margins(0.25)
    left.set(
        title="One warm fit of 300 rows",
        xlabel="seconds",
        ylabel="largest error in β or φ, in standard errors",
    )
    if "growth" in report:
        table = pd.DataFrame(report["growth"])
        right.loglog(table["rows"], table["seconds"], "o-", label="seconds")
        right.loglog(table["rows"], table["peak GB"], "s--", label="peak memory, GB")
        right.legend(frameon=False)
    right.set(title="Growth with the length of the series", xlabel="rows")
    return figure
