"""The `Marcher` of the transform path."""

import numpy as np

from ....estimation.estimate import ErrorEstimate, Indicator
from ....model.options import Options
from ....model.time.ivp import InitialValueProblem
from ....parallel import serial_blas
from ....progress import Clock
from ....results.time.recorder import Recorder
from ...protocol import Cost
from ...time_protocol import Breakdown, March
from .resolution import Policy
from .run import Run
from .setup import Setup


class TransformMarcher:
    """Raises `Unsuited`, at once or in a run, if the problem does not fall apart by wavenumber."""

    method = "grid"

    def __init__(self, ivp: InitialValueProblem, options: Options) -> None:
        self._setup = Setup.best(ivp, options)
        self._goal = options.tol
        # On fixed modes a run too many is dear, and the first is cheap as it takes fewer.
        self.first_share = 1 / 2 if options.points is None and options.degree is None else 1 / 10

    def march(self, tol: float, recorder: Recorder, clock: Clock, previous: March | None) -> March:
        setup, ivp, breakdown = self._setup, self._setup.ivp, ""
        earlier = None if previous is None else previous.notes
        policy = Policy(
            setup.layout, setup.splitting.fields, ivp.span, setup.least, setup.fixed, earlier
        )
        # Products are many and small, and a failed step may overflow.
        with serial_blas(), np.errstate(all="ignore"):
            # The first run is only ever shown if it is interrupted.
            recorded = self._goal / 4 if previous else min(300 * self._goal, 1e-2)
            run = Run(setup, policy, tol, recorded, recorder, clock)
            try:
                run.go()
            except Breakdown as cause:
                breakdown = f"At {ivp.when(run.now)} {cause}."
        monitor = run.monitor
        grids = [setup.layout.probe.with_degrees(degrees.tolist()) for _, degrees in policy.taken]
        largest = max(grids, key=lambda grid: grid.blocks * grid.depth)
        centre = Indicator(np.zeros(1), ivp.problem.domain.space.center[None], np.zeros(1, int))
        estimate = ErrorEstimate(
            error=monitor.misfit,
            indicator=monitor.indicator or centre,
            residuals=tuple(monitor.residuals.tolist()),
            sizes=monitor.measured,
            score=monitor.misfit,
            exact_misfit=monitor.misfit + monitor.recorded,
            unique=run.stepper.lines.is_unique,
        )
        rows, modes = int(np.prod(largest.shape)), len(largest.basis.eigenvalues)
        flops = 300.0 * run.steps * rows * setup.splitting.fields
        return March(
            estimate=estimate,
            cost=Cost(rows * ivp.count, modes * ivp.count, flops, largest.blocks),
            seen=monitor.seen,
            carried=monitor.carried,
            allowed=run.tail_tol,
            stop=policy.stop,
            breakdown=breakdown,
            notes=policy.taken,
        )
