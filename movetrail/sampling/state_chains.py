"""One chain on one segment under a model with states: the unit of work.

With no map, states are drawn with the path integrated out, and each path exactly given them. On a map they are drawn
together, by `joint_moves`.

The parameters come from the terrain-blind fit, and each kept path has another draw of them. The chain is exact for
any one draw. It has only a few sweeps to follow each change, so the draws are taken in the order in which they came.
"""

from collections.abc import Callable

import numpy as np

from movetrail.execution.seeds import generator
from movetrail.movement.states.course import Course
from movetrail.sampling.chains import Chain, ChainResult, Position
from movetrail.sampling.draws import Keeper
from movetrail.sampling.first_path import find_start
from movetrail.sampling.joint_moves import JointSampler
from movetrail.sampling.scene import Scene
from movetrail.sampling.survey import Survey
from movetrail.sampling.trace import summarise
from movetrail.smc.engine import Moments

_PARAMETERS = 2**31 + 1  # the stream that picks them, in the place of a segment's number
_BLIND_BURN_IN = 12
_IMPLAUSIBLE = 5.0  # standard deviations
# Chains whose shares of a state differ by much less than this agree, however seldom that state changes.
_NEGLIGIBLE_SHARE = 0.25
_NEGLIGIBLE_CELLS = 0.25  # The same goes for the place of a rest, which is known to a few metres and shifts slowly.


def run_blind_states(
    scene: Scene, chain: Chain, *, tick: Callable[[float], None], into: dict[str, np.ndarray] | None = None
) -> ChainResult:
    """Burn in and draw, where there is no map."""
    schedule, course = chain.schedule, scene.course(chain.generator(scene))
    if chain.start:
        course.states[:] = chain.start.states
    keeper, turns = Keeper(scene, course, chain.numbers, into), _parameter_turns(scene, chain)
    numbers = {sweep: number for number, sweep in enumerate(chain.kept_at.tolist())}
    trace = np.empty((schedule.sweeps, len(scene.knots) - 1, 1), np.float16)
    for sweep in range(-schedule.burn_in, schedule.sweeps):
        course.use_parameters(turns[max(sweep, 0)])
        for _ in range(chain.extra.moves.max(initial=1)):
            course.sweep_blind()
        trace[max(sweep, 0), :, 0] = course.activity()
        if sweep in numbers:
            keeper.keep(numbers[sweep], course.draw_blind())
        tick(len(scene) - 1 + chain.extra.steps)
    return ChainResult(keeper.draws, _summarise(trace), Position(np.zeros((0, 4)), course.states, np.zeros(0)))


def run_state_chain(
    scene: Scene,
    survey: Survey,
    chain: Chain,
    *,
    tick: Callable[[float], None],
    into: dict[str, np.ndarray] | None = None,
) -> ChainResult:
    """Burn in and draw, on a map."""
    schedule, rng, middles = chain.schedule, chain.generator(scene), scene.middles
    course = scene.course(rng, *survey.lures)
    turns = _parameter_turns(scene, chain)
    course.steady_rest()
    course.use_parameters(turns[0])
    start = chain.start or _first_position(scene, survey, chain, course, tick)
    sampler = JointSampler(scene, survey, chain, course, start, rng, tick)

    keeper = Keeper(scene, course, chain.numbers, into)
    numbers = {sweep: number for number, sweep in enumerate(chain.kept_at.tolist())}
    trace, origin = np.empty((schedule.sweeps, len(middles), 3), np.float16), start.path[middles, :2]
    unit = np.sqrt(np.einsum("kii->ki", scene.blind.cov[middles]))
    for sweep in range(-schedule.burn_in, schedule.sweeps):
        sampler.sweep(sweep, turns[max(sweep, 0)])
        trace[max(sweep, 0), :, :2] = (sampler.path[middles, :2] - origin) / unit
        trace[max(sweep, 0), :, 2] = course.activity()
        if sweep in numbers:
            keeper.keep(numbers[sweep], sampler.path)
    moments = _summarise(trace)
    negligible = _NEGLIGIBLE_CELLS / scene.ground.columns_per_metre / unit
    moments.autocovariance[:1, :, :2] += len(moments.means) * negligible**2
    moments.means[:, :, :2] += (origin - scene.blind.mean[middles]) / unit
    return ChainResult(keeper.draws, moments, sampler.position())


def _parameter_turns(scene: Scene, chain: Chain) -> np.ndarray:
    """Return where among the draws of the parameters each sweep stands.

    All segments of an animal agree, or totals over them would average the parameters' uncertainty away. Each half
    of a chain goes through all the draws, so that R-hat compares like with like.
    """
    schedule, offset = chain.schedule, generator(chain.seed, scene.animal, _PARAMETERS, chain.number).random()
    there_and_back = 2 * (np.arange(schedule.sweeps) // schedule.thin + offset) / (schedule.sweeps // schedule.thin)
    return np.minimum(there_and_back, 2 - there_and_back)


def _first_position(
    scene: Scene, survey: Survey, chain: Chain, course: Course, tick: Callable[[float], None]
) -> Position:
    """Return a passable path for terrain-blind states, and hurry the animal where they could not take it."""
    for _ in range(_BLIND_BURN_IN):
        tick(0)
        course.sweep_blind()
    for _ in range(2):
        own, shared = scene.with_chain(course.chain()), chain.pair_generator(scene)
        offsets = find_start(own, survey.crossings, survey.route, shared, tick, mirrored=chain.number % 2 == 1)
        steps = np.hypot(*np.diff(own.blind.mean + offsets[:, :2], axis=0).T)
        foretold, rest = course.step_sizes(np.arange(len(scene)))
        plausible = _IMPLAUSIBLE * np.sqrt(foretold**2 + rest) + 2 / scene.ground.columns_per_metre
        forced = scene.per_interval(np.r_[0, steps] > plausible)
        if not forced.any():
            break
        course.hurry(forced)
    return Position(own.blind.chain.means + offsets, course.states, np.zeros(0))


def _summarise(trace: np.ndarray) -> Moments:
    """The last quantity is the states."""
    moments = summarise(trace)
    moments.autocovariance[:1, :, -1] += len(moments.means) * _NEGLIGIBLE_SHARE**2
    return moments
