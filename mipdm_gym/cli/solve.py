"""`mipdm-gym solve`."""

import csv
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import UserError

if TYPE_CHECKING:
    from ..solver import Progress

_PROGRESS_INTERVAL = 1.0  # s


def solve(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="An MPS or QPS file, plain or gzipped.")
    ],
    gap: Annotated[float, typer.Option(help="The relative gap that counts as optimal.")] = 1e-4,
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS")] = None,
    node_limit: Annotated[int | None, typer.Option(metavar="NODES")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Write each column's name and value there.")
    ] = None,
) -> None:
    """Solve a convex LP, QP, MILP or MIQP with BB-ASIPM."""
    from ..solver import Miqp, Settings, Solver
    from ..solver.result import every

    out = out and out.expanduser()
    if out and (out.is_dir() or not out.parent.is_dir()):
        raise UserError(f"--out must name a file in a folder that exists, not {out}")
    if out and out.resolve() == file.expanduser().resolve():
        raise UserError(f"--out would overwrite the problem, {file}")

    def show(progress: "Progress") -> None:
        stated = progress._replace(objective=sign * progress.objective, bound=sign * progress.bound)
        print(stated, file=sys.stderr, flush=True)

    try:
        Settings(gap, node_limit, time_limit)  # A mistake in them shows before a long read.
        problem = Miqp.read(file)
        sign = -1.0 if problem.negated else 1.0
        solver = Solver(problem, gap=gap, node_limit=node_limit, time_limit=time_limit)
        result = solver.solve(progress=every(_PROGRESS_INTERVAL, show))
    except ValueError as error:
        raise UserError(str(error)) from None
    print(f"status     {result.status}")
    print(f"objective  {sign * result.objective + 0.0:.10g}")
    print(f"bound      {sign * result.bound + 0.0:.10g}")
    print(f"nodes      {result.nodes}")
    print(f"time       {result.solve_time:.3f} s")
    if out and result.x is None:
        print(f"mipdm-gym: there is no solution to write to {out}", file=sys.stderr)
    elif out and result.x is not None:
        with out.open("w", encoding="utf-8", newline="") as stream:
            values = zip(problem.column_names or [], result.x.tolist(), strict=True)
            csv.writer(stream).writerows([("column", "value"), *values])
