import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

from apcdensity.numerics.links.cohort_sizes import CohortSizes, SizePrior

EVENTS, SEEN = np.array([12.0, 3, 4]), np.array([1.0, 0.6, 0.1])
PRIOR = SizePrior(shape=8.0, step=0.3, jump=0.02)
SHAPE, TRANSITIONS = PRIOR.shape, PRIOR.transitions


def test_the_means_are_those_of_summing_over_every_path_of_levels():
    sizes = CohortSizes.of(EVENTS, SEEN, PRIOR)
    likelihood = stats.nbinom.pmf(EVENTS[:, None], SHAPE, SHAPE / (SHAPE + np.outer(SEEN, sizes.levels)))
    paths = np.einsum("i,ij,j,jk,k->ijk", likelihood[0], TRANSITIONS, likelihood[1], TRANSITIONS, likelihood[2])
    chances = np.array([np.einsum(f"ijk->{cohort}", paths) for cohort in "ijk"]) / paths.sum()
    given_level = (SHAPE + EVENTS[:, None]) / (SHAPE / sizes.levels + SEEN[:, None])
    assert_allclose(sizes.mean(SEEN), (chances * given_level).sum(axis=1))


def test_the_draws_have_those_means():
    sizes = CohortSizes.of(EVENTS, SEEN, PRIOR)
    drawn = sizes.draw(np.random.default_rng(1), np.tile(SEEN, (50_000, 1)))
    assert_allclose(drawn.mean(axis=0), sizes.mean(SEEN), rtol=0.015)
