"""A rounded density's answers are those of its table of probabilities, summed by brute force."""

import pickle

import numpy as np
import pytest
from scipy import integrate

import core
from core.distributions.block import Block
from core.distributions.domain import Domain
from core.distributions.lattice import Lattice
from core.distributions.log_linear import Densities

pytestmark = pytest.mark.filterwarnings("error")
LEVELS = np.array([0.01, 0.2, 0.5, 0.77, 0.999])


def distribution(spread, lattice=None, atoms=()):
    """Three rows of uneven curves between 0 and 40 spreads, with a bound at 0."""
    rng = np.random.default_rng(0)
    knots = np.sort(rng.uniform(-2, 40, (3, 14)), axis=1) * spread
    densities = Densities(knots, rng.normal(size=knots.shape) - knots / spread / 8)
    domain = Domain((0.0, None), np.array(atoms, float), lattice)
    masses = rng.dirichlet(np.full(len(atoms) + 1, 4), 3)

    def make_block(rows):
        return Block(domain.confine(densities[rows]), masses[rows], domain)

    return core.Distribution(3, domain.atoms, make_block), densities, masses


@pytest.mark.parametrize("atoms", [(), (0,), (2,)])
@pytest.mark.parametrize(("step", "spread"), [(1, 0.1), (1, 1), (1, 30), (0.1, 0.3)])
def test_every_answer_is_that_of_the_table_of_probabilities(step, spread, atoms):
    found, densities, masses = distribution(spread, Lattice(step), atoms)
    values = np.round(np.arange(int(41 * spread / step) + 3) * step, 1)
    below = densities.cdf(np.tile(values + step / 2, (3, 1)))
    below[:, 0] *= atoms != (0,)  # an atom at the bound leaves the density the next value
    table = np.diff(below, prepend=0) * masses[:, -1:] + np.isin(values, atoms) * masses[:, :1]
    cdf = table.cumsum(axis=1)

    assert found.mass(values) == pytest.approx(table, abs=1e-9)
    assert found.cdf(values + step / 3) == pytest.approx(cdf, abs=1e-9)
    assert found.sf(values) == pytest.approx(1 - cdf, abs=1e-9)
    assert (found.quantiles(LEVELS) == values[(cdf[:, :, None] < LEVELS).sum(axis=1)]).all()
    assert np.isin(found.sample(50), values).all()
    offsets = values - (table @ values)[:, None]
    std = np.sqrt((table * offsets**2).sum(axis=1))
    expected = [table @ values, std, (table * offsets**3).sum(axis=1) / std**3]
    assert found.moments() == pytest.approx(np.array(expected), rel=1e-6)

    t = np.array([-1, 0, 0.5, 3.3, 17, 50]) * spread
    ((_, block),) = found.blocks()
    gaps, t = values[:, None] - t, np.tile(t, (3, 1))
    assert block.expected_excess(t) == pytest.approx(table @ gaps.clip(0), abs=1e-8)
    assert block.expected_deficit(t) == pytest.approx(table @ (-gaps).clip(0), abs=1e-8)
    for kind in ("central", "shortest", "highest_density"):
        ends = found.intervals(0.8, kind)
        assert np.isin([ends.lower, ends.upper], values).all()
        inside = (ends.lower[:, None] <= values) & (values <= ends.upper[:, None])
        assert ((table * inside).sum(axis=1) >= 0.8 - 1e-9).all()
    modes = found.summary().modes
    assert np.isin(np.concatenate(modes), values).all()
    if atoms != (2,):  # an atom among the density's values is ranked by its own part alone
        assert [each[0] for each in modes] == values[table.argmax(axis=1)].tolist()
        for row, regions in zip(table, ends.regions, strict=True):
            taken = ((regions[:, :1] <= values) & (values <= regions[:, 1:])).any(axis=0)
            assert row[taken].sum() >= 0.8 - 1e-3
            fewest = (np.sort(row)[::-1].cumsum() < 0.8).sum() + 1
            assert taken.sum() <= fewest + len(regions)  # a region may round out to one more value


def test_with_no_lattice_the_expected_excess_is_the_integral_of_the_survival_function():
    found = distribution(1, atoms=(0, 5))[0]
    ((_, block),) = found.blocks()
    y = np.linspace(3.3, 41, 40_001)
    t = np.full((3, 1), 3.3)
    excess = integrate.trapezoid(1 - found.cdf(y), y)
    assert block.expected_excess(t)[:, 0] == pytest.approx(excess, rel=1e-4)
    assert block.expected_deficit(t)[:, 0] == pytest.approx(excess + 3.3 - found.mean(), rel=1e-3)


@pytest.mark.parametrize("lattice", [None, Lattice(0.5)])
def test_rows_can_be_chosen_and_pickled(lattice):
    found = distribution(1, lattice, (0,))[0]
    for rows in (1, -1, slice(1, None), [2, 0, 2], np.array([True, False, True]), []):
        places = np.atleast_1d(np.arange(3)[rows])
        for chosen in (found[rows], pickle.loads(pickle.dumps(found[rows]))):
            assert chosen.quantiles(LEVELS) == pytest.approx(found.quantiles(LEVELS)[places])
            assert chosen.sample(4) == pytest.approx(found.sample(4)[places])
            assert chosen.std() == pytest.approx(found.moments()[1, places])
    with pytest.raises(IndexError):
        found[3]


@pytest.mark.parametrize("support", [(0.0, None), (0.0, 6.0), (None, 3.0), (None, None)])
@pytest.mark.parametrize("cuts", [(False, False), (True, False), (True, True)])
def test_quantiles_that_skip_the_piling_up_are_those_of_the_piled_density(support, cuts):
    scores = np.linspace(-7, 7, 141)
    knots = np.array([[-4.0], [0.3], [2.9], [11.0]]) + 1.7 * scores
    curves = Densities(knots, np.tile(-(scores**2) / 2, (4, 1)))
    domain = Domain(support, np.zeros(0), Lattice(0.5), cuts=cuts)
    levels = np.linspace(0.001, 0.999, 40)
    quick = Block(curves, np.ones((4, 1)), domain, is_confined=False)
    piled = Block(domain.confine(curves), np.ones((4, 1)), domain)
    levels = np.tile(levels, (4, 1))
    np.testing.assert_array_equal(quick.quantiles(levels), piled.quantiles(levels))
