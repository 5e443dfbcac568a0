"""Draw the learning curves of the shipped baselines, or of any `curve.csv` files.

Usage: python benchmarks/evaluation_curves.py PICTURE [CURVE...]
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from mipdm_gym.agents.learned.network import SHIPPED

PANELS = {
    "return": "Return",
    "success": "Success",
    "clean_success": "Success, no violation",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path)
    parser.add_argument("curves", type=Path, nargs="*")
    arguments = parser.parse_args()
    files = {str(file): file for file in arguments.curves}
    figure = Figure((10, 2.8), layout="constrained")
    panels = figure.subplots(1, len(PANELS))
    files = files or {file.stem: file for file in sorted(SHIPPED.glob("*.csv"))}
    for label, file in files.items():
        names = file.read_text().partition("\n")[0].split(",")
        curve = dict(zip(names, np.loadtxt(file, delimiter=",", skiprows=1).T, strict=True))
        for axes, (column, title) in zip(panels, PANELS.items(), strict=True):
            axes.semilogx(curve["steps"], curve[column], label=label, linewidth=1.2)
            axes.set(title=title, xlabel="Steps")
            axes.grid(color="#e6e9ed")
    panels[0].legend()
    figure.savefig(arguments.picture, dpi=100)


if __name__ == "__main__":
    main()
