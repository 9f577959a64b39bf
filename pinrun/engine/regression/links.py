"""Whether regions are coupled, within the frame or with a lag, and in which direction.

Two randomization tests decide. Each rests on a symmetry that holds if there is nothing to find. The first is
exact for whole trials without covariates, and the second holds as the number of contrasts grows.

- **Coupling.** If two regions are independent, swapping two neighbouring trials of a condition in one region
  changes nothing. The swap flips the sign of that region's contrast, and so of the contrast's
  cross-covariance between the regions. The statistic is how well those cross-covariances agree.
- **Direction.** If the coupling has no direction, playing a contrast backwards changes nothing. That flips
  the sign of the difference between how much the source's past and its future help to predict the target.

Each region enters by its principal components. Arrays are (contrast, frame, column). A *unit* is a set of
contrasts that are flipped, or held out, together.

For three regions, swapping whole trials takes nine pairs of them. Fewer trials, and sessions, are cut into
stretches, and the test then assumes that the activity forgets its past within a stretch. Of trials that
overlap, only some that share no frame are used. What signals explain is removed from 0.5 s early to 2 s late,
but within a third of a trial, so the tests are only as good as that fit.

A link keeps its weights (`has_weights`) if it is present, or if it is coupled with a strength of 0.3 and a
gain of three standard errors.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np

from pinrun.arrays import Bools, Floats, Ints
from pinrun.engine.regression.residuals import Residuals
from pinrun.engine.resumable import Work

COUPLING_LEVEL = 0.02  # the chance of any false coupling in a data set, over all pairs of regions
DIRECTION_LEVEL = 0.05  # the chance of any false direction, over all its coupled pairs

# These set the power alone. Noisy data show their coupling best in a few components, averaged over a few
# frames, and fast or widely spread coupling needs many components and single frames. Both views are tested.
_SLOW_COMPONENTS, _MOST_COMPONENTS = 8, 192  # of each region, and of all together
_HORIZON_DECAY, _PAST_DECAY = 0.65, 0.8  # a frame, of the averages of the frames to come and of those before
_TEST_PENALTY = 0.5
_LEVEL_SHARES = np.array([0.85, 0.15])  # of the two views, in the test of direction
_PENALTIES = 4.0 ** np.arange(-6, 6)  # for cross-validation to choose from
_FOLDS, _MOST_UNITS = 4, 40
# A region that only echoes the true source still helps, by averaging out that source's measurement noise. On
# simulated circuits such echoes got weights of up to a fifth of the size of those within the target's region.
LEAST_STRENGTH = 0.3


@dataclass(frozen=True)
class LinkTests:
    """Arrays are (target region, source region). They are NaN on the diagonal, and where nothing was tested.

    Each p-value is corrected for the number of tests.
    """

    p_value: Floats  # against independence, with a lag
    direction_p_value: Floats  # against a coupling that is the same both ways in time; only of coupled pairs
    same_frame_p_value: Floats  # against independence, within the frame; symmetric
    same_frame_gain: Floats  # the held-out share that the source explains, of what the target's past leaves

    @property
    def coupled(self) -> Bools:
        return (np.fmin(self.p_value, self.p_value.T) <= COUPLING_LEVEL) | self.same_frame_coupled

    @property
    def same_frame_coupled(self) -> Bools:
        return self.same_frame_p_value <= COUPLING_LEVEL

    @property
    def directed(self) -> Bools:
        return self.direction_p_value <= DIRECTION_LEVEL


@dataclass(frozen=True)
class Links:
    """These are the verdicts on each link, as (target region, source region).

    No link is reported unless the tests find its regions coupled. The fitted network's gain and strength only
    tell, among such links, which ones another link could account for.
    """

    tests: LinkTests
    gain: Floats  # the share of a control's held-out error that the source's true timing removes
    standard_error: Floats  # of the gain, over the held-out pieces
    strength: Floats  # the spread of its weights, over that of the weights within the target

    @property
    def helps(self) -> Bools:
        """The regions are coupled, and the opposite link or a path through a third is not the whole story."""
        directed = self.tests.directed
        explained = directed.T | (directed | directed.T) @ (directed | directed.T)
        return self.tests.coupled & (directed | ~explained | (self.gain > 2 * self.standard_error))

    @property
    def present(self) -> Bools:
        """The source leads the target, and more strongly than an echo through a third region would."""
        directed, coupled, strength = self.tests.directed, self.tests.coupled, self.strength
        has_rival = directed @ coupled | coupled @ directed
        # With heavy noise, echoes are stronger. The links that run back along a chain show how strong.
        chains = directed[:, :, None] & directed  # (target, relay, source)
        echo = np.where(chains, np.maximum(strength.T[:, :, None], strength.T), 0).max(axis=1)
        return directed & (~has_rival | (strength >= np.maximum(LEAST_STRENGTH, 2 * echo)))

    @property
    def has_weights(self) -> Bools:
        """The link is present, or its direction is unknown and it clearly improves the prediction."""
        clear = (self.gain > 3 * self.standard_error) & (self.strength >= LEAST_STRENGTH)
        return self.present | (self.helps & clear)


def fewest_pairs(regions: int) -> int:
    """Return the number of pairs of stretches below which no p-value could reach the corrected level."""
    tests = max(1, regions * (regions - 1) / 2)
    return int(np.ceil(np.log2(tests / COUPLING_LEVEL))) + 1


def testing_links(residuals: Residuals, regions: Ints) -> Work[LinkTests]:
    """Test every pair of regions. `regions` (neuron,) numbers them from 0."""
    count = int(regions.max()) + 1
    seen = np.array([residuals.recorded[:, regions == region].any(axis=1) for region in range(count)])
    shared_pairs = (seen & residuals.paired).astype(int) @ seen.T
    tested = (shared_pairs >= fewest_pairs(count)) & ~np.eye(count, dtype=bool) & residuals.controlled
    if not tested.any():
        return LinkTests(*np.full((4, count, count), np.nan))
    detailed = _Components.of(residuals.values, regions)
    views, units = (detailed.slow(), detailed), _units(np.arange(len(residuals.values)))
    yield 0.2
    lagged, same_frame = _coupling_p_values(residuals, views, tested)
    yield 0.4
    gains = np.where(tested, _same_frame_gains(detailed, units), np.nan)
    tests = LinkTests(lagged, np.full((count, count), np.nan), same_frame, gains)
    yield 0.7
    if (coupled := tests.coupled).any():
        asymmetries = [_time_asymmetry(view, units)[None, :, coupled] for view in views]
        p_values = np.concatenate([_sign_flip_p_values(terms, DIRECTION_LEVEL) for terms in asymmetries])
        tests.direction_p_value[coupled] = _holm(np.min(p_values / _LEVEL_SHARES[:, None], axis=0))
    return tests


@dataclass(frozen=True)
class _Components:
    """These are the principal components of each region's activity, side by side."""

    activity: Floats  # (contrast, frame, component)
    regions: Ints  # (component,), in rising order; within a region the greatest component is first
    horizon: float = 0.0  # what is predicted is an average of the frames to come, with this decay a frame

    @classmethod
    def of(cls, values: Floats, regions: Ints) -> "_Components":
        """Find the axes in smoothed activity, where measurement noise counts for less."""
        most, parts = max(_SLOW_COMPONENTS, _MOST_COMPONENTS // (regions.max() + 1)), []
        for region in range(regions.max() + 1):
            own = values[..., regions == region]
            smooth = _fading(own, _HORIZON_DECAY)
            variances, axes = np.linalg.eigh(_products(smooth, smooth))
            kept = np.clip(np.sum(variances > 1e-6 * variances[-1]), 1, most)
            parts.append(own @ axes[:, ::-1][:, :kept].astype(np.float32))
        return cls(np.concatenate(parts, axis=2), np.repeat(range(len(parts)), [p.shape[2] for p in parts]))

    def slow(self) -> "_Components":
        kept = np.arange(len(self.regions)) - np.searchsorted(self.regions, self.regions) < _SLOW_COMPONENTS
        return _Components(self.activity[..., kept], self.regions[kept], _HORIZON_DECAY)

    def each_region(self) -> Iterator[Floats]:
        """Yield each region's activity less its mean in each contrast, since a slow drift is no link."""
        for region in np.unique(self.regions):
            own = self.activity[..., self.regions == region]
            yield own - own.mean(axis=1, keepdims=True)

    @cached_property
    def innovations(self) -> list[Floats]:
        """This is, for each region, what its own past does not predict of each frame."""
        return [_unpredicted(own[:, 1:], _past(own)) for own in self.each_region()]


def _coupling_p_values(
    residuals: Residuals, views: tuple[_Components, ...], tested: Bools
) -> tuple[Floats, Floats]:
    """Return the p-values against independence, with a lag and within the frame, each as (target, source).

    With C_u the cross-covariance in unit u, the statistic is `Σ <C_u, C_v>` over units that share no trial
    and no fitted covariate. Each factor of C_u is made from one region alone, so a swap only flips its sign.
    """
    paired = np.flatnonzero(residuals.paired)
    origins = residuals.origins[paired]
    units = _units(origins if len(np.unique(origins)) >= fewest_pairs(len(tested)) else paired)
    if residuals.halves is not None:
        units = np.unique(2 * units + residuals.halves[paired], return_inverse=True)[1]
    members = [paired[units == unit] for unit in range(units.max() + 1)]
    families = (residuals.origins if residuals.halves is None else residuals.halves)[[m[0] for m in members]]
    apart = np.triu(families[:, None] != families)

    def agreements(first: Floats, second: Floats) -> Floats:
        covariances = np.array([_products(first[own], second[own]).ravel() for own in members])
        return (covariances @ covariances.T)[apart]

    def statistics(view: _Components) -> Floats:
        """Return the terms (kind, pair of units, pair of regions) for each lag and the same frame."""
        coming, before, now = [], [], view.innovations
        for own in view.each_region():
            coming.append(_unpredicted(_coming(own, view.horizon), _past(own), _TEST_PENALTY))
            before.append(_whitened(_past(own)))
        kinds = (coming, before), (before, coming), (now, now)
        terms = [
            [agreements(first[a], second[b]) for a, b in zip(one, other, strict=True)]
            for first, second in kinds
        ]
        return np.swapaxes(terms, 1, 2)

    one, other = np.nonzero(np.triu(tested))
    terms = np.concatenate([statistics(view) for view in views])
    each = _sign_flip_p_values(terms, COUPLING_LEVEL, apart, residuals.freedom).reshape(len(views), 3, -1)
    lagged, same_frame = np.full((2, *tested.shape), np.nan)
    corrected = (each.min(axis=0) * len(one)).clip(max=1)
    lagged[one, other], lagged[other, one], same_frame[one, other] = corrected
    return lagged, np.fmin(same_frame, same_frame.T)


def _time_asymmetry(view: _Components, units: Ints) -> Floats:
    """Return how much more a source predicts a target forwards than backwards, as (unit, target, source)."""
    count, sources = view.regions.max() + 1, np.tile(view.regions, 2)
    lead_in = min(3, view.activity.shape[1] // 8)
    asymmetry = np.zeros((units.max() + 1, count, count))
    for sign in (1, -1):
        activity = view.activity[:, ::sign]
        coming, past = _coming(activity, view.horizon)[:, lead_in:], _past(activity)[:, lead_in:]
        moment = _products(past, past)
        inverse = np.linalg.inv(
            moment + (_TEST_PENALTY * moment.diagonal().mean() + 1e-20) * np.eye(len(moment))
        )
        weights = (inverse @ _products(past, coming)).astype(np.float32)
        left = coming - past @ weights
        for source in range(count):
            # Without the source, a fit loses what was explained by its part that the others do not predict.
            own = sources == source
            unique = past @ (inverse[:, own] @ np.linalg.inv(inverse[np.ix_(own, own)])).astype(np.float32)
            lost = unique @ weights[own]
            asymmetry[..., source] += sign * _sums(lost * (lost + 2 * left), units, view.regions)
    return asymmetry


def _sign_flip_p_values(
    terms: Floats, level: float, pairs: Bools | None = None, freedom: float = 1.0
) -> Floats:
    """Return, for each statistic, the share of random flips in which any statistic of its test is as great.

    `terms` is (statistic, row, test), and the result (statistic, test). A row belongs to one unit, or to each
    true entry of `pairs` (unit, unit). Residuals with a share `freedom` of the degrees of freedom vary less
    between units than their sum does, by that factor. The flips suffice to resolve `level` in all tests.
    """
    rng, chunk, tests = np.random.default_rng(0), 2000, terms.shape[2]
    terms = terms / (np.linalg.norm(terms, axis=1, keepdims=True) + 1e-30)
    observed = freedom * terms.sum(axis=1) - 1e-9
    reached, draws = np.ones(observed.shape), np.ones(tests)
    for _ in range(int(np.clip(40 * tests / level / chunk, 5, 250))):
        undecided = reached.min(axis=0) < 200  # the others are known well enough
        if not undecided.any():
            break
        signs = rng.choice([-1.0, 1.0], (chunk, terms.shape[1] if pairs is None else len(pairs)))
        if pairs is not None:
            signs = np.multiply(*(signs[:, units] for units in np.nonzero(pairs)))
        greatest = (signs @ terms[..., undecided]).max(axis=0)
        reached[:, undecided] += np.sum(greatest >= observed[:, None, undecided], axis=1)
        draws[undecided] += chunk
    return reached / draws


def _holm(p_values: Floats) -> Floats:
    """Correct by Holm's method, so that a level bounds the chance of any false rejection."""
    order, corrected = np.argsort(p_values), np.empty_like(p_values)
    corrected[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return corrected.clip(max=1)


def _same_frame_gains(view: _Components, units: Ints) -> Floats:
    """Return the held-out share (target, source) of a region's innovations that another's explain."""
    gains = np.zeros((len(view.innovations),) * 2)
    for (target, wanted), (source, given) in permutations(enumerate(view.innovations), 2):
        before, after = (
            np.square(one).sum(dtype=float) for one in (wanted, _held_out_errors(wanted, given, units))
        )
        gains[target, source] = (before - after) / (before + 1e-20)
    return gains


def _held_out_errors(wanted: Floats, regressors: Floats, units: Ints) -> Floats:
    """Return the errors of a ridge regression, with each fold of units predicted from the other folds."""
    errors = np.empty_like(wanted)
    for fold in range(_FOLDS):
        held = units % _FOLDS == fold
        errors[held] = wanted[held] - regressors[held] @ _ridge(wanted[~held], regressors[~held])
    return errors


def _ridge(wanted: Floats, regressors: Floats, penalty: float | None = None) -> Floats:
    """Return the weights (regressor, column) of a ridge regression.

    The penalty is a share of the regressors' mean sum of squares. By default, generalized cross-validation
    chooses one for each column.
    """
    variances, axes = np.linalg.eigh(_products(regressors, regressors))
    variances = variances.clip(min=1e-7 * variances[-1])[:, None] + 1e-20
    cross, penalties = axes.T @ _products(regressors, wanted), np.array([penalty] if penalty else _PENALTIES)
    kept = (variances / (variances + penalties * variances.mean())).T  # (penalty, axis)
    errors = np.square(wanted).sum(axis=(0, 1), dtype=float) - kept * (2 - kept) @ (cross**2 / variances)
    freedom = (1 - kept.sum(axis=1) / (len(wanted) * (wanted.shape[1] - 1))).clip(min=1e-9)
    best = np.argmin(errors / freedom[:, None] ** 2, axis=0)
    return (axes @ (kept[best].T * cross / variances)).astype(np.float32)


def _unpredicted(wanted: Floats, regressors: Floats, penalty: float | None = None) -> Floats:
    return _whitened(wanted - regressors @ _ridge(wanted, regressors, penalty))


def _whitened(values: Floats) -> Floats:
    """Mix the columns so that no strong direction drowns the others, and no weak one is blown up."""
    variances, axes = np.linalg.eigh(_products(values, values) / values[..., 0].size)
    return values @ (axes / np.sqrt(variances + variances.mean() + 1e-20)).astype(np.float32)


def _fading(values: Floats, decay: float) -> Floats:
    """Average each frame with those before it, with weights that fall by `decay` a frame."""
    averages = (1 - decay) * values
    for frame in range(1, values.shape[1] if decay else 0):
        averages[:, frame] += decay * averages[:, frame - 1]
    return averages


def _past(values: Floats) -> Floats:
    """Return, for each frame but the first, the frame before it and a fading average up to that frame."""
    return np.concatenate([values[:, :-1], _fading(values[:, :-1], _PAST_DECAY)], axis=2)


def _coming(values: Floats, decay: float) -> Floats:
    """Return, for each frame but the first, a fading average of it and the frames after it."""
    return np.ascontiguousarray(_fading(values[:, :0:-1], decay)[:, ::-1])


def _products(first: Floats, second: Floats) -> Floats:
    """Sum the outer products of two arrays' columns over contrasts and frames."""
    return (first.reshape(-1, first.shape[2]).T @ second.reshape(-1, second.shape[2])).astype(np.float64)


def _units(labels: Ints) -> Ints:
    """Number contrasts by their rising labels, with neighbours joined if there are too many."""
    index = np.unique(labels, return_inverse=True)[1]
    return index * min(_MOST_UNITS, index.max() + 1) // (index.max() + 1)


def _sums(values: Floats, units: Ints, regions: Ints) -> Floats:
    """Sum values (contrast, frame, component) to (unit, region)."""
    by_region = values.sum(axis=1) @ np.eye(regions.max() + 1)[regions]
    return np.eye(units.max() + 1)[units].T @ by_region
