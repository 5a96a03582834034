"""The `Marcher` on cells."""

from dataclasses import dataclass
from functools import cached_property

from ....arrays import Array
from ....model.options import Options
from ....model.time.ivp import InitialValueProblem
from ....model.time.rough_start import Layer
from ....parallel import serial_blas
from ....progress import Clock
from ....results.time.recorder import Recorder
from ...time_protocol import Breakdown, March
from .meshes import Meshes
from .run import Run
from .stepper import Stepper


@dataclass(frozen=True, eq=False)
class CellMarcher:
    """A jump is excused for a `layer`, unless a time within is kept. Any `steps` are equal."""

    ivp: InitialValueProblem
    options: Options
    layer: Layer
    keep: Array | None
    steps: int | None = None

    method = "local"
    first_share = 1.5

    @cached_property
    def _meshes(self) -> Meshes:
        layer, start = self.layer, self.ivp.start
        if self.keep is not None and layer.duration:
            first = self.keep[self.keep > start].min(initial=start + layer.duration) - start
            layer = Layer(first, layer.thickness * (first / layer.duration) ** 0.5)
        return Meshes(self.ivp.differentiable(), self.options, layer)

    def march(self, tol: float, recorder: Recorder, clock: Clock, previous: March | None) -> March:
        # The tolerance is asked of the whole run, and local errors are estimated with care.
        stepper = Stepper(
            self._meshes, min(max(3 * tol, 1e-12), 3e-3), previous.notes if previous else None
        )
        run, breakdown = (
            Run(stepper, recorder, clock, self.layer.duration, self.keep, self.steps),
            "",
        )
        try:
            with serial_blas(self.ivp.problem.domain.space.dim < 3):
                for start, end in self.ivp.survey.intervals:
                    run.cross(start, end)
        except Breakdown as cause:
            breakdown = f"At {self.ivp.when(stepper.time)} {cause}."
        return run.conclusion(breakdown)
