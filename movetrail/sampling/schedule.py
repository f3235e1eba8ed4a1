"""The sampler's settings: as the user gives them, and as a run uses them."""

from dataclasses import dataclass

from movetrail.errors import InputError
from movetrail.options import check_choice, check_count
from movetrail.smc.engine import SweepOptions
from movetrail.units import HOUR, Duration, parse_duration

# benchmarks/speed measures the effective draws per second that these defaults rest on.
PARTICLES, CHAINS, BURN_IN, THIN = 16, 4, 24, 4
THOROUGH_PARTICLES = 128
MOST_PARTICLES = 10_000
FEWEST_SWEEPS = 100
"""Each chain runs at least this long after burn-in, however few draws are kept, so that mixing can be judged."""


@dataclass(frozen=True, kw_only=True)
class Sampler:
    """Settings of the sampler, for experts. Values that are given are obeyed, and the rest are chosen for the data.

    The choices never depend on the number of cores. A sweep is one update of the whole path, or of its states.

    Args:
        particles: Candidate paths in each filter. The default is 16 and, at one speed, 128 where mixing is slow.
        chains: Independent Markov chains for each segment, which share the draws. The default is 4.
        burn_in: Sweeps before the first draw is kept. The default is 24.
        thin: Sweeps per kept draw. The default is 4, or more so that the chains make at least 400 sweeps in all,
            with extra sweeps for intervals that mix slowly. Giving it switches those off.
        blocking: "auto", or the duration of the blocks in which a path is redrawn, such as "2h". Their offset
            shifts between sweeps. With states, every third move uses them. Giving a duration switches off the jumps
            between routes.
        resampling: "systematic", "killing" or "multinomial".

    Example:
        >>> paths = movetrail.smooth("collar.csv", "corine.tif", sampler=movetrail.Sampler(chains=8, thin=10))
    """

    particles: int | None = None
    chains: int | None = None
    burn_in: int | None = None
    thin: int | None = None
    blocking: Duration = "auto"
    resampling: str = "systematic"

    def __post_init__(self) -> None:
        for name, least in (("particles", 2), ("chains", 1), ("burn_in", 0), ("thin", 1)):
            if getattr(self, name) is not None:
                check_count(getattr(self, name), name, least)
        if self.blocking != "auto":
            parse_duration(self.blocking, "blocking")
        check_choice(self.resampling, "resampling", ("systematic", "killing", "multinomial"))


@dataclass(frozen=True)
class Schedule:
    """What every chain does."""

    draws: int
    chains: int
    burn_in: int
    thin: int
    block_hours: float | None
    sweep: SweepOptions
    adaptive: bool

    @property
    def sweeps(self) -> int:
        """Sweeps of each chain after burn-in."""
        return self.thin * -(-self.draws // self.chains)

    def draws_of(self, chain: int) -> range:
        """Return the numbers of the draws that a chain makes."""
        each, spare = divmod(self.draws, self.chains)
        first = chain * each + min(chain, spare)
        return range(first, first + each + (chain < spare))


def schedule_for(sampler: Sampler | None, draws: int) -> Schedule:
    """Fill in what the user left open."""
    if not isinstance(sampler, Sampler | None):
        raise InputError(f"sampler={sampler!r} is not a Sampler. Pass movetrail.Sampler(...), or leave it out.")
    sampler, draws = sampler or Sampler(), check_count(draws, "draws", 1)
    if (sampler.particles or 0) > MOST_PARTICLES:
        raise InputError(f"particles={sampler.particles} is over the limit of {MOST_PARTICLES:,}. Use fewer.")
    chains = int(sampler.chains or CHAINS)
    each = -(-draws // chains)
    return Schedule(
        draws,
        chains,
        BURN_IN if sampler.burn_in is None else int(sampler.burn_in),
        int(sampler.thin or max(THIN, -(-FEWEST_SWEEPS * max(CHAINS // chains, 1) // each))),
        None if sampler.blocking == "auto" else parse_duration(sampler.blocking, "blocking").value / HOUR,
        SweepOptions(
            int(sampler.particles or PARTICLES),
            int(sampler.particles or THOROUGH_PARTICLES),
            sampler.resampling,
            tuned=sampler.blocking == "auto",
        ),
        adaptive=sampler.thin is None,
    )
