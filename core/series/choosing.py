"""Chooses how the series move: the few models whose forecasts, replayed, were best together."""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Floats, Indices
from ..common.runner import Runner
from .dynamics import Dynamics
from .filtering import Belief, Filter, Motion
from .history import Cells, Reader

_CELLS, _MOST_TIMES = 3500, 1000  # enough to tell the candidates apart
_A_ROUND, _ROUNDS, _PARENTS, _MUTATION = 24, 5, 5, 0.2  # of the search, which breeds candidates
_KEPT = 3  # each costs a covariance a series in the stored model
_NATS_A_PART = 1.5  # that a model pays for each way of moving that it allows
_NATS_A_STEP = 0.2  # of the horizon, more
_CHANCE = 0.08  # with ten independent forecasts, errors that differ by 4% are alike
_NEVER = 1e4  # times the span: a lifetime that makes a slope steady
# What is chosen, and among which values. Variances are in noises, and the first is the plainest.
_OPTIONS = {
    "drift": (0, 1e-4, 1e-3, 0.005, 0.02, 0.08, 0.3, 1.5, 10),
    "slope": (0, 0.1, 1, 10),  # how far it moves the level in its lifetime, beside the rest
    "swing": (0, 0.3, 1, 4, 20),
    "waves": (0, 0.01, 0.1, 1, 10),
    "waves_drift": (0, 1e-5, 1e-4, 1e-3, 0.005, 0.03),
    "season": (0, 0.05, 0.5),  # the variance of a series' factor on the shared season
    "effects": (0, 0.03, 0.3),
    "common": (0, 1e-3, 0.01, 0.1),
    # The rest only say how those parts act.
    "slope_lifetime": (_NEVER, 1 / 4, 1 / 16, 1 / 64),  # of the span
    "swing_lifetime": (2, 5, 15, 50),
    "smoothness": (0, 1, 2),  # the power by which a quicker wave is smaller
    "patience": (3, 2, 6, 0),
}
_N_PARTS = 8


@dataclass(frozen=True)
class Choice:
    """The models, and the nats by which the best beats a level that never moves."""

    motion: Motion
    evidence: float


def choose_motion(
    cells: Cells, reader: Reader, horizon: int, runner: Runner, n_rounds: int = _ROUNDS
) -> Choice:
    """Breed candidates on some of the series, and keep those whose mean forecast errs least."""
    rng, span = np.random.default_rng(0), max(np.ptp(cells.times) / reader.pace.step, 2)
    cells = cells[-_MOST_TIMES:]
    counts = np.count_nonzero(cells.counts, axis=0)
    ranking = np.argsort(-np.minimum(counts, np.quantile(counts, 0.6)) - rng.random(len(counts)))
    most = min(
        np.searchsorted(counts[ranking].cumsum(), _CELLS) + 1, 4 * _CELLS // len(cells.times)
    )
    trial = _Trial(cells, reader, ranking[:most], horizon)
    sizes = np.array([len(each) for each in _OPTIONS.values()])
    is_free = np.array([trial.can_use(name) for name in _OPTIONS])

    def motion(genes: Indices) -> Motion:
        return _motion(genes, span, trial.size, reader)

    genes = rng.integers(sizes, size=(_A_ROUND, len(sizes))) * is_free
    genes[:8], genes[1:8, 0], genes[5:8, 1] = 0, (2, 4, 6, 8, 0, 2, 4), 2  # plain ones, to start
    genes[:12, -1], genes[0, -1] = 0, _OPTIONS["patience"].index(0)  # the first never moves at all
    errors = trial.errors(motion(genes))
    for left in reversed(range(n_rounds - 1)):
        if runner.is_late:
            break
        best = genes[np.argsort(trial.nats(errors) + _cost(genes, horizon))[:_PARENTS]]
        shape = (4 * _A_ROUND, len(sizes))
        bred = best[rng.integers(_PARENTS, size=shape), np.arange(len(sizes))]
        bred = np.where(rng.random(shape) < _MUTATION, rng.integers(sizes, size=shape), bred)
        if left == 0:  # the best, with each drift
            bred[: sizes[0]], bred[: sizes[0], 0] = best[0], np.arange(sizes[0])
        known = {*map(tuple, genes)}
        fresh = [each for each in dict.fromkeys(map(tuple, bred * is_free)) if each not in known]
        if fresh:
            errors = np.vstack([errors, trial.errors(motion(np.array(fresh[:_A_ROUND])))])
            genes = np.vstack([genes, fresh[:_A_ROUND]])
    # A calm stretch does not show that a level cannot wander. So one model is the most restless
    # of those that so few independent forecasts cannot tell from the best.
    nats = trial.nats(errors) + _cost(genes, horizon)
    is_close = nats <= nats.min() + _CHANCE * np.sqrt(trial.n_near * horizon)
    chosen = [int(np.lexsort((nats, -genes[:, 0], ~is_close))[0])]
    for count in range(2, _KEPT + 1):
        together = trial.nats((errors + errors[chosen].sum(axis=0)) / count)
        chosen.append(int(np.argmin(together + _cost(genes, horizon) / count)))
    alone = trial.nats(errors[:, : trial.n_near], trial.n_near)
    return Choice(motion(genes[chosen]), float(alone[0] - alone.min()))


def _cost(genes: Indices, horizon: int) -> Floats:
    """In nats. Taking no value for wild costs as a part does, since a typing slip may yet come."""
    is_trusting = np.take(_OPTIONS["patience"], genes[:, -1]) == 0
    n_parts = np.count_nonzero(genes[:, :_N_PARTS], axis=1) + is_trusting
    # A slope or a swing shows in long forecasts, which overlap, and so gain more by chance.
    n_lasting = np.count_nonzero(genes[:, 1:3], axis=1)
    return np.asarray(_NATS_A_PART * n_parts + _NATS_A_STEP * horizon * n_lasting)


def _motion(genes: Indices, span: float, size: float, reader: Reader) -> Motion:
    """Scaled so that neighbouring values differ by about 1. `size` is a series' usual variance."""
    of = {name: np.take(_OPTIONS[name], genes[:, i]) * 1.0 for i, name in enumerate(_OPTIONS)}
    drift, swing, lifetime = of["drift"], of["swing"], np.maximum(of["slope_lifetime"] * span, 3)
    is_steady = of["slope_lifetime"] == _NEVER
    slope = of["slope"] * (drift * lifetime + 0.3) / lifetime**2
    noise = 1 / (2 + drift + slope - 2 * swing * np.expm1(-1 / of["swing_lifetime"]))
    # A line alone would have the variance `size` at a squared slope of 12 size / span ** 2.
    slope = np.where(is_steady, of["slope"] * 12 * size / span**2, slope * noise)
    dynamics = Dynamics(
        noise, drift * noise, slope, lifetime, swing * noise, of["swing_lifetime"], 0 * noise
    )
    waves = noise / reader.waves.orders.repeat(2)[:, None] ** of["smoothness"]
    factors = np.array([of["season"], of["effects"]])
    priors = np.vstack([waves * of["waves"], factors])
    drifts = np.vstack([waves * of["waves_drift"], factors / (10 * span)])
    return Motion(dynamics, priors, drifts, of["patience"], of["common"] * noise)


class _Trial:
    """Forecasts of some series, one step ahead and further."""

    def __init__(self, cells: Cells, reader: Reader, series: Indices, horizon: int) -> None:
        self.values, self.weights, self.readings, self.floors = (
            each[..., series] for each in reader.read(cells)
        )
        self.times, is_seen = cells.times / reader.pace.step, self.weights > 0
        counts = is_seen.cumsum(axis=0)
        centers = (self.values * is_seen).sum(axis=0) / counts[-1].clip(1)
        self.size = float(np.mean((self.values - centers)[is_seen] ** 2))
        # Each series' first values only start the filter.
        is_ready = counts >= np.clip(counts[-1] // 8, 1, 30)
        ahead = dict.fromkeys(np.ceil(np.array([0, 0.3, 0.8]) * horizon).astype(int).clip(1))
        tests = [(*np.nonzero(is_ready[:-h] & is_seen[h:]), h) for h in ahead]
        self.tests, self.n_near = tests, len(tests[0][0])

    def can_use(self, option: str) -> bool:
        """Whether this option makes any difference to these series."""
        uses = {"season": self.readings[:, -2].any(), "effects": self.readings[:, -1].any()}
        uses |= dict.fromkeys(("waves", "waves_drift", "smoothness"), self.readings.shape[1] > 5)
        return bool((uses | {"common": self.values.shape[1] > 3}).get(option, True))

    def errors(self, motion: Motion) -> Floats:
        """(models, forecasts)."""
        belief, found = Belief.start(motion, self.values.shape[1]), []
        follower, states = Filter(motion, belief), np.empty((len(self.times), *belief.means.shape))
        for now, gap in enumerate(np.diff(self.times, prepend=self.times[0]).tolist()):
            cell = self.values[now], self.weights[now], self.readings[now], self.floors[now]
            follower.see(gap, *cell)
            states[now] = belief.means
        for origins, series, ahead in self.tests:
            gaps = (self.times[origins + ahead] - self.times[origins]).round(1)
            distinct, which = np.unique(gaps, return_inverse=True)
            moves = motion.dynamics.transition(distinct)[0]
            own, reading = states[origins, :, :, series], self.readings[origins + ahead, 3:, series]
            means = np.einsum("rim,rmi->mr", own[:, :3], (moves[:, :, 0] + moves[:, :, 2])[which])
            means += np.einsum("rim,ri->mr", own[:, 3:], reading)
            found.append(self.values[origins + ahead, series] - means)
        return np.hstack(found).astype(np.float32)

    def nats(self, errors: Floats, count: int | None = None) -> Floats:
        """Each model's loss (models,), as the log of its errors' size at each horizon."""
        ends = np.cumsum([len(each[0]) for each in self.tests])
        # Squared when small, absolute when large, and no more beyond what a typing slip gives.
        sizes = np.sqrt(0.25 + np.minimum(errors**2, 400)) - 0.5
        parts = [p for p in np.split(sizes[:, :count], ends[:-1], axis=1) if p.size]
        logs = [np.log(part.mean(axis=1, dtype=float) + 1e-6) for part in parts]
        return np.asarray(0.6 * self.n_near * np.mean(logs or [np.zeros(len(errors))], axis=0))
