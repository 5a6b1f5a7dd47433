"""Fits and predicts the argo temperatures; see docs/python.md.

Usage: regressor.py ARGO_CSV TABLE MAP [SHRINK]
Each fit runs in a process of its own, so that its peak memory is its own too.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import sklearn.gaussian_process
from numpy.typing import NDArray
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

import h2ulv

Reals = NDArray[np.float64]
ROWS, NEW_ROWS = 10_000, 2_000
LONGITUDES, LATITUDES = np.arange(20.0, 380), np.arange(-70.0, 71)


@dataclass
class Run:
    seconds: float
    gigabytes: float
    likelihood: float
    kernel: Any
    mean: Reals
    deviation: Reals


def on_sphere(longitude: Reals, latitude: Reals) -> Reals:
    east, north = np.radians(longitude), np.radians(latitude)
    return np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )


def fit_and_predict(is_ours: bool, rows: Reals, new: Reals) -> Run:
    regressor = (h2ulv if is_ours else sklearn.gaussian_process).GaussianProcessRegressor
    kernel = ConstantKernel() * Matern(0.5, nu=1.5) + WhiteKernel(0.1)
    start = time.perf_counter()
    model = regressor(kernel, normalize_y=True).fit(on_sphere(rows[:, 0], rows[:, 1]), rows[:, 2])
    mean, deviation = model.predict(new, return_std=True)
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Run(
        seconds,
        peak * 1024e-9,
        model.log_marginal_likelihood_value_,
        model.kernel_,
        mean,
        deviation,
    )


def measured(is_ours: bool, rows: Reals, new: Reals) -> Run:
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(fit_and_predict, is_ours, rows, new).result()


def draw(run: Run, path: str) -> None:
    """Where the data say little, as over land, the map is blank."""
    shape = (len(LATITUDES), len(LONGITUDES))
    is_unknown = run.deviation > 2 * run.deviation.min()
    figure, axes = plt.subplots(2, figsize=(8, 6), layout="constrained")
    panels = [
        (run.mean, "RdYlBu_r", "Mean, °C"),
        (run.deviation, "viridis", "Standard deviation, °C"),
    ]
    for axis, (values, colours, label) in zip(axes, panels):
        grid = np.where(is_unknown, np.nan, values).reshape(shape)
        figure.colorbar(axis.pcolormesh(LONGITUDES, LATITUDES, grid, cmap=colours), label=label)
        axis.set(aspect="equal", ylabel="Latitude")
    axes[1].set(xlabel="Degrees east")
    figure.savefig(path, dpi=100, metadata={"Software": None})


def main(data: str, table: str, picture: str, shrink: str = "1") -> None:
    rows = np.random.default_rng(0).permutation(np.loadtxt(data, delimiter=",", skiprows=1))
    rows, count = rows[:: int(shrink)], ROWS // int(shrink)
    new = on_sphere(*rows[count : count + NEW_ROWS, :2].T)
    grid = on_sphere(*(each.ravel() for each in np.meshgrid(LONGITUDES, LATITUDES)))
    ours, theirs = (measured(is_ours, rows[:count], new) for is_ours in (True, False))
    whole = measured(True, rows, grid)
    draw(whole, picture)

    lines = [
        "| Regressor | Rows | Predictions | Time, s | Peak, GB | Log-likelihood |",
        "|---" * 6 + "|",
    ]
    for name, size, run in [
        ("scikit-learn", count, theirs),
        ("h2ulv", count, ours),
        ("h2ulv", len(rows), whole),
    ]:
        lines.append(
            f"| {name} | {size:,} | {len(run.mean):,} | {run.seconds:.3g} | {run.gigabytes:.2f} "
            f"| {run.likelihood:.4f} |"
        )
    mean = np.max(np.abs(ours.mean - theirs.mean) / theirs.deviation)
    deviation = np.max(np.abs(ours.deviation / theirs.deviation - 1))
    lines.append(
        f"\nh2ulv is **{theirs.seconds / ours.seconds:.1f}** times as fast. Its means differ by up to "
        f"{mean:.2%} of a standard deviation, and its standard deviations by up to {deviation:.2%}."
    )
    Path(table).write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
