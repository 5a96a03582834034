"""One run from start to end, piece by piece. A piece that proves too coarse is taken again."""

import numpy as np

from ....arrays import Array
from ....estimation.estimate import StopReason
from ....progress import Clock
from ....results.time.recorder import Recorder
from ...protocol import Unsuited
from ...time_protocol import SHRINKING, UNBOUNDED, Breakdown
from ..grids.grid import Grid, tails
from .monitor import Monitor
from .pieces import NODES, Piece, Stepper
from .resolution import Policy, is_plateau
from .setup import Setup

# The errors that are allowed in a step and in the tail of the modes, as multiples of a run's
# tolerance. With these the two add about as much to the error of smooth problems.
_OF_A_STEP, _OF_THE_TAIL = 0.2, 3.0
_FINEST = 3e-15
# The last terms of a piece's polynomial are about this many times its error.
_TERMS_PER_ERROR = 3.0
_STEPS_TO_A_PIECE, _CHECKS = 40, 4
_OVERFLOW = 1e120
# Steps that change the state this little, this many times over, are held back by stiffness.
_CRAWL, _PATIENCE = 3e-4, 4000


class Run:
    """`tol` is for local errors, and `recorded_tol` for the polynomials that are recorded."""

    def __init__(
        self,
        setup: Setup,
        policy: Policy,
        tol: float,
        recorded_tol: float,
        recorder: Recorder,
        clock: Clock,
    ) -> None:
        self._setup, self._policy, self._recorder, self._clock = setup, policy, recorder, clock
        self._ivp = ivp = setup.ivp
        self._step_tol = max(_OF_A_STEP * tol, _FINEST)
        self.tail_tol = self._allowed = max(_OF_THE_TAIL * tol, 30 * _FINEST)
        self._recorded_tol = max(recorded_tol, 30 * _FINEST)
        # How long a layer may take to fade. It differs between runs, as all else that errs does.
        self._layer_share = min(tol**0.4, 1 / 64)
        self._interval, self._step = ivp.survey.intervals[0], 1e-3 * ivp.span
        self.steps = self._pieces = self._checks = 0
        self._last: tuple[Array, Grid] | None = None
        self._build(policy.first(setup.data.initial_degrees(self.tail_tol), ivp.start), 0.0)
        if not np.isfinite(self.stepper.lines.forcing(ivp.start, self.stepper.y)).all():
            raise Unsuited  # a term has no value on the grid, which other points may avoid
        self.monitor = Monitor(self.stepper.lines, self.stepper.fields, recorder.probe_times)
        self._ceiling = _OVERFLOW * self.monitor.sizes.max()

    @property
    def now(self) -> float:
        """The time that the steps have reached."""
        return self.stepper.absolute(self.stepper.adams.time)

    def _build(self, degrees: Array, time: float) -> None:
        """On other modes, from the end of the last piece."""
        setup, now = self._setup, self._interval[0] + time
        grid = setup.layout.probe.with_degrees(degrees.tolist())
        fields = setup.data.initial(grid) if self._last is None else grid.resized(*self._last)
        lines = setup.lines(grid, fields, now)
        self.stepper = Stepper(lines, self._interval, time, lines.state(fields), self._step)
        self._policy.taken.append((now, degrees))
        self._built_at = self._pieces

    def go(self) -> None:
        """Raises `Breakdown` if the end cannot be reached."""
        span = self._ivp.span
        for number, interval in enumerate(self._ivp.survey.intervals):
            self._interval, self._length = interval, span / 500
            self._layer, self._roughness, self._refused = span * self._layer_share, np.inf, np.inf
            if number:
                self.stepper = Stepper(self.stepper.lines, interval, 0, self.stepper.y, self._step)
            while self.stepper.time < self.stepper.length:
                self._take_piece()

    def _take_piece(self) -> None:
        stepper, monitor = self.stepper, self.monitor
        start, length = stepper.time, max(self._length, stepper.shortest)
        end = stepper.length if stepper.length - start < 1.2 * length else start + length
        observed, assumed = monitor.observed, monitor.sizes
        piece = stepper.attempt(end, self._step_tol, monitor.squares(stepper.lines), self._recorder)
        if piece is None:
            if length <= stepper.shortest:
                raise Breakdown(SHRINKING)
            self._length = 0.7 * (stepper.adams.time - start)
            return
        if not np.abs(piece.fields).max() < self._ceiling:
            raise Breakdown(UNBOUNDED)
        self.steps += piece.steps
        if self._ivp.has_deltas and stepper.absolute(start) < self._ivp.start + self._ivp.span / 64:
            monitor.observed = 0 * observed  # a delta's height is only that of the modes
        monitor.observe(stepper.lines, piece.fields, piece.values[stepper.absolute(end)])
        if (monitor.sizes < assumed / 30).any():
            return  # a field that began at zero has turned out small
        found = self._tails(piece)
        roughness = None if found is None else self._roughness_of(piece, found[0])
        if found is None or roughness is None:
            monitor.observed = observed
            return
        stepper.accept(piece, self._recorder)
        monitor.note(stepper.absolute(start), stepper.absolute(end), *found, roughness)
        self._after(piece, found[0])

    @property
    def _tail_sizes(self) -> Array:
        """Fields that are no unknowns with a rate are derivatives in disguise, and rougher."""
        sizes, orders = self.monitor.sizes, self._ivp.orders
        return sizes * np.append(np.where(orders > 0, 1, 5), [1e3] * (len(sizes) - len(orders)))

    def _tails(self, piece: Piece) -> tuple[float, float] | None:
        """The tail now, and what will last of it. None if the piece needs more modes."""
        stepper, policy, sizes = self.stepper, self._policy, self._tail_sizes
        grid, is_smooth = stepper.lines.grid, self._setup.data.is_smooth
        first = piece.samples[0] if len(piece.samples) > 1 else stepper.fields
        samples = piece.samples[::-4] + ([] if piece.start else [first])
        seen = np.max([tails(grid, fields, sizes) for fields in samples], axis=0)
        lasting = seen
        is_layer = not (is_smooth and (grid.depth == 1 or policy.is_cheap(grid)))
        if (seen > self._allowed).any() and is_layer and piece.start < self._layer:
            lasting = self._after_layer(piece, seen)
        axes, worst = lasting > self._allowed, float(lasting.max())
        if not axes.any():
            if (self._pieces % 4 == 0 or piece.steps > 5) and (seen <= self._allowed).all():
                axes = stepper.lines.hidden(
                    stepper.absolute(piece.end), piece.fields, self._allowed
                )
        elif piece.start and worst < 300 * self.tail_tol and is_plateau(grid, piece.fields, sizes):
            # That is the noise of steps at the edge of stability, which more modes would add to.
            self._allowed, self._step_tol = 2 * worst, max(self._step_tol / 4, _FINEST)
            axes[:] = False
        elif self._refused <= worst and (worst < 1e-5 or grid.depth > 250 or grid.depth == 1):
            self._allowed, axes[:] = 3 * worst, False
            policy.stop = StopReason.ROUNDING if worst < 1e-5 else StopReason.SLOW
        elif not (is_smooth or policy.is_modest(grid)) and worst > max(
            seen.max() / 2, 30 * self._allowed
        ):
            policy.stop, axes[:] = StopReason.SLOW, False  # it is rough, and stays so
        if axes.any():
            axes |= lasting > self._allowed / 10  # they would soon follow
            pace = piece.steps / (piece.end - piece.start) * (piece.start > self._layer)
            if (more := policy.refined(grid, axes, pace * (self._ivp.end - self.now))) is not None:
                self._refused = worst if worst > self._allowed and grid.depth > 40 else np.inf
                if not (is_smooth or grid.depth > 1 or policy.is_modest(grid)):
                    self._refused = 0.9 * worst  # the tail of a jump never falls
                if worst > 1e3 * self._allowed and piece.steps > 20 and piece.start:
                    self._length = (piece.end - piece.start) / 3
                self._build(more, piece.start)
                return None
        self._refused = np.inf
        # Where the tail is about to be too large, the next piece would be taken in vain.
        last = tails(grid, piece.fields, sizes)
        trend = np.clip(last / np.maximum(tails(grid, first, sizes), 1e-300), 1, 30)
        self._soon = (last * trend > self._allowed) & (seen <= self._allowed).all()
        if self._soon.any() and is_plateau(grid, piece.fields, sizes):
            self._soon[:] = False
        return float(seen.max()), worst

    def _after_layer(self, piece: Piece, seen: Array) -> Array:
        """The tails once a layer has had its time, which is longer if many modes are in use."""
        grid, longest = self.stepper.lines.grid, self._ivp.span / 16
        while True:
            later = tails(grid, self.stepper.faded(piece, self._layer), self._tail_sizes)
            lasting = np.fmin(seen, later)
            is_final = self._policy.is_modest(grid) and grid.depth < 150
            if is_final or (lasting <= self._allowed).all() or self._layer >= longest:
                return lasting
            self._layer = min(2 * self._layer, longest)

    def _roughness_of(self, piece: Piece, tail: float) -> float | None:
        """The error of its polynomial, or None if too large. It also chooses the next length."""
        stepper, count, length = self.stepper, self._ivp.count, piece.end - piece.start
        error, allowed = 0.0, max(self._recorded_tol, tail)
        if len(piece.samples) > 1:
            last = piece.last_terms(count)
            norms = stepper.lines.grid.max_norms(last.reshape(-1, *last.shape[2:])).reshape(2, -1)
            error = float((norms.max(axis=0) / self.monitor.sizes[:count]).max()) / _TERMS_PER_ERROR
        factor = (0.25 * allowed / max(error, 1e-300)) ** (1 / (len(NODES) - 2))
        # Rounding leaves noise, which no shorter piece would be rid of.
        is_noise = self._roughness / 1.2 < error < 1e-9
        if error > allowed and length > 1.3 * stepper.shortest and not is_noise:
            self._length, self._roughness = length * np.clip(factor, 0.1, 0.7), error
            return None
        if is_noise:
            self._recorded_tol = max(self._recorded_tol, 10 * error)
        # Steps that have shrunk may go on shrinking, as before a blow-up.
        trend = min(stepper.adams.step * max(piece.steps, 1) / length, 1.0)
        longest = stepper.adams.step * max(_STEPS_TO_A_PIECE * trend**2, 4)
        self._length, self._roughness = min(length * min(factor, 4), longest), np.inf
        return error

    def _after(self, piece: Piece, tail: float) -> None:
        """Look at the run so far, and choose the modes with which to go on."""
        ivp, stepper, lines, setup = self._ivp, self.stepper, self.stepper.lines, self._setup
        now, before = stepper.absolute(piece.end), self._last
        self._last, self._step = (piece.fields, lines.grid), stepper.adams.step
        self._pieces += 1
        self._clock.reach(share := (now - ivp.start) / ivp.span)
        if int(share * _CHECKS + 1e-9) > self._checks:
            self._checks = int(share * _CHECKS + 1e-9)
            self.monitor.check(lines, now, piece.y, piece.fields, self._step, tail)
        if piece.end == stepper.length:
            return
        steps_left, sizes = (ivp.end - now) / self._step, self.monitor.sizes
        if (
            self.steps > _PATIENCE
            and steps_left > 5 * _PATIENCE
            and before
            and before[1] is lines.grid
        ):
            change = (lines.grid.max_norms(piece.fields - before[0]) / sizes).max()
            if change < _CRAWL * (piece.steps - 5) and setup.may_be_dense(lines.grid):
                raise Unsuited  # an implicit method will do better
        age = self._pieces - self._built_at
        may_coarsen = (
            age > 1
            and (steps_left > 12 or setup.is_linear)
            and not (lines.grid.depth > 1 and age < 3)
        )
        allowed = self.tail_tol * self._tail_sizes if may_coarsen else None
        degrees = self._policy.adjusted(lines.grid, piece.fields, allowed, now)
        if self._soon.any() and piece.steps > 10 and steps_left > 10 and self._policy.stop is None:
            degrees = self._policy.refined(lines.grid, self._soon, steps_left)
            self._policy.stop = None  # nothing has been missed yet
        if degrees is not None:
            self._build(degrees, piece.end)
        elif age % 5 == 0 and piece.steps > 15 and setup.has_drifted(lines, piece.fields, now):
            self._build(np.array(lines.grid.degrees), piece.end)
