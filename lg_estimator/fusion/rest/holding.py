"""Holds the pose while the robot stands, and learns the biases from that.

The main track runs on beside the held one, and starts again from it each time a second of rest is confirmed.
So when the robot sets off, however late that is noticed, the motion of that last second is not lost.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.filters import Gaussian
from lg_estimator.filters.kalman import Linearised
from lg_estimator.fusion.reading import SECOND
from lg_estimator.fusion.rest.creep import Creep, Pull
from lg_estimator.fusion.rest.evidence import BLOCK, WHEELS_LAST, WINDOW
from lg_estimator.fusion.rivals import Claim, Rival
from lg_estimator.fusion.snapshot import Snapshot
from lg_estimator.fusion.startup.placement import fixes_position, locates
from lg_estimator.fusion.stepper import Stepped, Terms
from lg_estimator.fusion.track import Track
from lg_estimator.fusion.trust.chi_square import chi_square_limit
from lg_estimator.fusion.update import Conditions, Updater
from lg_estimator.measurements import Observation
from lg_estimator.measurements.rest import Unmoving

_ENTRY_GATE, _EXIT_GATE = 2.0, 4.0  # standard deviations
# An IMU feels steady motion as it feels rest. Without wheels the estimate itself must rule out more than this.
_CREEP = 0.3  # m/s
_CREEP_SHARE = 0.05  # of the top speed so far, if that is more
_SLOW_TURN = 0.035  # rad/s
_USUAL_SURPRISE, _USUAL_ON_WHEELS, _MOST_STRAIN = 1.5, 9.0, 10.0  # normalised innovations; the last over all axes
_DOUBT = 1e-3  # of the starting variances: about `_CREEP` on the velocity
_FIRST_BAR, _MOST_DOUBLINGS = 10 * SECOND, 6


@dataclass(frozen=True)
class Still(Claim):
    """The robot stands, so its track is updated but never predicted. It is born again at each confirmation."""

    strain: float = 0.0  # how much more the measurements have surprised it than they should
    is_proven: bool = True  # without wheels, only once it has lasted; until then it changes nothing
    is_located: bool = False  # by a measurement, since it was born
    pull: Pull = field(default_factory=Pull)
    terms = Terms(lambda source: 1.0, moves=False)

    def scored(self, stepped: Stepped) -> "Still | None":
        return self if stepped.track.stillness.moved_at <= self.born and self.holds_at(stepped.track.stamp) else None

    def holds_at(self, stamp: int) -> bool:
        return stamp - self.born <= WINDOW + WHEELS_LAST


def resting(snapshot: Snapshot, stamp: int) -> Track | None:
    """What to publish then, if the robot stands."""
    for track, claim, *_ in snapshot.rivals:
        if isinstance(claim, Still) and claim.is_proven and claim.holds_at(stamp):
            return track
    return None


class RestJudge:
    def __init__(self, updater: Updater) -> None:
        self._updater, self._model = updater, updater.model

    def rule(self, now: Snapshot, stepped: Stepped) -> None:
        rest = next(iter(now.claiming(Still)), None)
        if rest:
            now.drop(Still)
            rest = self._measured(now.main, stepped, *rest)
        if stepped.is_reviewed:
            rest = self._reviewed(now.main, rest)
        if rest:
            now.rivals.append(rest[0]._replace(claim=rest[1]))

    def _measured(self, main: Track, stepped: Stepped, rival: Rival, still: Still) -> tuple[Rival, Still] | None:
        """A pose that the main track has taken may refute the rest."""
        stillness, taken = main.stillness, {trial.source for trial in stepped.trials if trial.verdict.accepted}
        on_wheels = stillness.wheels_say_so(main.stamp)
        for trial in (own for own in rival.trials if own.source in taken and locates(own.measurement)):
            verdict, pull = trial.verdict, still.pull
            surprise = verdict.distance / verdict.dimension - (_USUAL_ON_WHEELS if on_wheels else _USUAL_SURPRISE)
            if verdict.innovation and on_wheels and fixes_position(trial.measurement):
                pull = pull.after(verdict.innovation)
            still = replace(still, strain=max(0.0, still.strain + surprise), is_located=True, pull=pull)
            if pull.is_clear:
                position = self._model.pose(rival.track.leader.mean)[:3, 3]
                main.stillness = stillness._replace(creep=Creep(stillness.moved_at, position, stillness.stopped_at))
                return None
            if still.strain * verdict.dimension > _MOST_STRAIN:
                if still.is_proven:  # what it taught is in doubt, and the same mistake is not made again soon
                    bar = main.stamp + (_FIRST_BAR << min(stillness.refuted, _MOST_DOUBLINGS))
                    main.stillness = stillness._replace(refuted=stillness.refuted + 1, barred_until=bar)
                    self._widen(main, _DOUBT * self._model.initial()[1])
                return None
        return rival, still

    def _reviewed(self, main: Track, rest: tuple[Rival, Still] | None) -> tuple[Rival, Still] | None:
        """At the end of each block: begins, confirms or ends a rest."""
        stamp, stillness, still = main.stamp, main.stillness, rest[1] if rest else None
        if stillness.block % (WINDOW // BLOCK) == 0:
            speed, spread = self._motion(main)
            main.stillness = stillness._replace(top_speed=max(stillness.top_speed, speed - spread))
        if stillness.creep or not stillness.allows_rest(stamp) or (self._model.control_axes and main.control is None):
            return None
        is_sure = stillness.wheels_say_so(stamp) or bool(still and still.is_proven)
        if not (is_sure or self._is_slow(main)):
            return None
        is_due = not still or stamp - still.born >= WINDOW
        observation = self._observation(main, stillness.means if is_due else stillness.means[-1:])
        if not _fits(main, observation, _EXIT_GATE if still or is_sure else _ENTRY_GATE):
            return None
        if not is_due:
            return rest
        held = main.copy()
        if rest:
            held.hypotheses, held.memory = rest[0].track.hypotheses, rest[0].track.memory
            self._widen(held, self._drift(held, rest[1]))
        if observation.measurement.axes:
            conditions = Conditions(held.memory, observation.control)
            held.hypotheses = self._updater.gated(held.hypotheses, conditions, observation.measurement)[0]
        if still or is_sure:
            main.hypotheses, main.memory = held.hypotheses, held.memory
        still = Still(stamp, still.strain, pull=still.pull) if still else Still(stamp, is_proven=is_sure)
        return Rival(held, still), still

    def _motion(self, track: Track) -> tuple[float, float]:
        """The speed, and twice its standard deviation."""
        twist, jacobian = self._model.linearised_twist(track.leader.mean, track.control)
        variances = propagate(jacobian[3:], track.leader.covariance).diagonal()
        return float(np.linalg.norm(twist[3:])), 2 * float(np.sqrt(variances.max()))

    def _is_slow(self, track: Track) -> bool:
        speed, spread = self._motion(track)
        if speed > 1.5 * spread or speed + spread > max(_CREEP, _CREEP_SHARE * track.stillness.top_speed):
            return False
        return bool(np.linalg.norm(np.mean(track.stillness.means, axis=0)[:3]) < _SLOW_TURN)

    def _observation(self, track: Track, means: tuple[Array, ...]) -> Observation:
        """That nothing moved during those blocks, of which a driving IMU's mean is the control."""
        model, control = self._model, track.control
        if control and means and model.gyro_drives:
            control = control._replace(value=(sum(means[1:], means[0]) / len(means))[: len(control.value)])
        return Observation(
            Unmoving(model, track.leader.mean, control, max(len(means), 1) * BLOCK / SECOND), model, control
        )

    def _drift(self, held: Track, still: Still) -> Array:
        """Biases drift at rest as ever. The pose takes noise only while it is being measured: in one spot a
        sensor repeats its errors, and they must not be averaged into a certainty."""
        model, mean = self._model, held.leader.mean
        noise = model.noise_density(mean, held.control)
        if not still.is_located:
            noise = propagate(np.eye(model.group.dim) - model.from_pose(mean) @ model.pose_jacobian(mean), noise)
        return noise * ((held.stamp - still.born) / SECOND)

    def _widen(self, track: Track, noise: Array) -> None:
        track.revise(self._model, lambda belief: Gaussian(belief.mean, belief.covariance + noise))


def _fits(track: Track, observation: Observation, gate: float) -> bool:
    if not (size := len(observation.measurement.axes)):
        return True
    mean, covariance = track.leader
    return Linearised.at(mean, observation).innovation(covariance).surprise()[0] <= chi_square_limit(gate, size)
