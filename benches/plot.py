"""Draws the plots of the README and the docs from the CSV files of the benchmark."""

import argparse
import csv
import sys
from collections.abc import Callable
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

Row = dict[str, str]
Curves = dict[str, list[tuple[float, float]]]

# By the value of h2_method_t.
METHODS = {"1": "precompressed", "2": "recompressed"}
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7"]


def set_style() -> None:
    matplotlib.rc("axes", grid=True)
    matplotlib.rc("axes.spines", right=False, top=False)
    matplotlib.rc("font", size=9)
    matplotlib.rc("grid", color="#e6e6e6")
    matplotlib.rc("legend", frameon=False)
    # With a fixed salt, the same results give the same file.
    matplotlib.rc("svg", fonttype="none", hashsalt="h2ulv")


def method(row: Row) -> str:
    return METHODS[row["method"]]


def column(name: str, unit: float = 1) -> Callable[[Row], float]:
    return lambda row: float(row[name]) / unit


def curves(
    rows: list[Row],
    label: Callable[[Row], str],
    x: Callable[[Row], float],
    y: Callable[[Row], float],
) -> Curves:
    result: Curves = {}
    for row in rows:
        result.setdefault(label(row), []).append((x(row), y(row)))
    return result


def draw(axes: Axes, lines: Curves, x_label: str, y_label: str) -> None:
    for index, (label, points) in enumerate(lines.items()):
        xs, ys = zip(*sorted(points), strict=True)
        # Dashes leave a curve visible under another that coincides with it.
        style = "x--" if index % 2 else "o-"
        axes.plot(xs, ys, style, label=label, color=COLOURS[index % len(COLOURS)], markersize=4)
    axes.set(xlabel=x_label, ylabel=y_label)


def draw_doublings(axes: Axes, lines: Curves, x_label: str, y_label: str) -> None:
    """Logarithmic axes, with a tick at each measured x."""
    draw(axes, lines, x_label, y_label)
    axes.set(xscale="log", yscale="log")
    axes.set_xticks(sorted({x for points in lines.values() for x, _ in points}))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.0f}"))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.tick_params(axis="x", labelsize=8)


def plot_growth(rows: list[Row], left: Axes, right: Axes) -> None:
    def label(row: Row) -> str:
        return f"{row['problem']}, {method(row)}"

    panels = [(left, column("seconds"), "time, s"), (right, column("flops", 1e9), "GFLOP")]
    for axes, cost, name in panels:
        lines = curves(rows, label, column("n"), cost)
        draw_doublings(axes, lines, "n", name)
        last_n, last_cost = max(lines[label(rows[-1])])
        first_n = min(map(column("n"), rows))
        slope = [last_cost * first_n / last_n, last_cost]
        axes.plot([first_n, last_n], slope, ":", color="grey", label="proportional to n")


def plot_rank(rows: list[Row], left: Axes, right: Axes) -> None:
    def label(row: Row) -> str:
        return f"{'HSS' if float(row['admissibility']) == 0 else 'H²'}, {method(row)}"

    for axes, name, title in [(left, "residual", "residual"), (right, "seconds", "time, s")]:
        lines = curves(rows, label, column("max_rank"), column(name))
        draw_doublings(axes, lines, "rank cap", title)


def plot_admissibility(rows: list[Row], left: Axes, right: Axes) -> None:
    def share(row: Row) -> float:
        return 100 * float(row["basis_flops"]) / float(row["flops"])

    panels = [(left, share, "basis, % of all flops"), (right, column("flops", 1e9), "GFLOP")]
    for axes, value, name in panels:
        draw(axes, curves(rows, method, column("admissibility"), value), "admissibility", name)
        axes.set_ylim(bottom=0)


def plot_peers(rows: list[Row], left: Axes, right: Axes) -> None:
    def label(row: Row) -> str:
        tolerance = f"{float(row['tolerance']):.0e}".replace("e-0", "e-")
        return f"{row['problem']}, {int(row['order']):,}, {tolerance}"

    cases = list(dict.fromkeys(map(label, rows)))
    solvers = [("h2ulv", "h2ulv", -0.2, COLOURS[0]), ("hmat", "hmat-oss", 0.2, "#b0b0b0")]
    panels = [
        (left, column("seconds"), "seconds, on one thread"),
        (right, column("factor_bytes", 1e6), "factor, MB"),
    ]
    for axes, value, title in panels:
        for solver, name, offset, colour in solvers:
            own = [row for row in rows if row["solver"] == solver]
            places = [cases.index(label(row)) + offset for row in own]
            axes.barh(places, list(map(value, own)), height=0.4, label=name, color=colour)
        axes.set_yticks(range(len(cases)), cases if axes is left else [""] * len(cases))
        axes.set(xlabel=title, axisbelow=True)
        axes.grid(axis="y", visible=False)
        axes.invert_yaxis()


PLOTS = {
    "peers": plot_peers,
    "scaling": plot_growth,
    "rank": plot_rank,
    "admissibility": plot_admissibility,
    "yukawa": plot_growth,
}


def measured_rows(path: Path) -> list[Row]:
    """The cases that ran to the end; none if the file is missing."""
    if not path.exists():
        return []
    with path.open(newline="", encoding="utf-8") as file:
        return [row for row in csv.DictReader(file) if row["seconds"]]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, help="the folder of the CSV files")
    parser.add_argument("plots", type=Path, help="the folder for the SVG files")
    arguments = parser.parse_args()
    set_style()

    drawn = 0
    for name, plot in PLOTS.items():
        rows = measured_rows(arguments.results / f"{name}.csv")
        if not rows:
            print(f"{name}: no results; run `make bench-{name}`", file=sys.stderr)
            continue
        figure = Figure(figsize=(7.5, 3.2), layout="constrained")
        left, right = figure.add_subplot(1, 2, 1), figure.add_subplot(1, 2, 2)
        plot(rows, left, right)
        figure.legend(*left.get_legend_handles_labels(), loc="outside upper center", ncols=3)
        arguments.plots.mkdir(parents=True, exist_ok=True)
        figure.savefig(arguments.plots / f"{name}.svg", metadata={"Date": None})
        drawn += 1
    return 0 if drawn else 1


if __name__ == "__main__":
    sys.exit(main())
