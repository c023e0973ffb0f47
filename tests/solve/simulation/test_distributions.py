import numpy as np
import pytest
from pytest import approx

from batchopt.model.errors import InputError
from batchopt.solve.simulation import Distribution, parse_distribution
from batchopt.solve.simulation.distributions import sampler


@pytest.mark.parametrize(
    ("text", "cv"),
    [
        ("exponential", 1),
        ("constant", 0),
        (" Gamma : 0.3 ", 0.3),
        ("gamma:2", 2),
        ("lognormal:0.7", 0.7),
        ("measured", 0.5),
    ],
)
def test_each_shape_has_mean_one_and_its_spread(text, cv):
    times = sampler(parse_distribution(text, (2, 6)), np.random.default_rng(0))(400_000)
    assert (times.mean(), times.std()) == approx((1, cv), rel=0.01)


def test_a_sample_is_scaled_once():
    shape = Distribution("measured", sample=(1e-3, 2e-3, 4e-3))
    assert shape.sample == approx((3 / 7, 6 / 7, 12 / 7))
    assert Distribution("measured", sample=shape.sample) == shape


@pytest.mark.parametrize(
    ("text", "sample", "words"),
    [
        ("gama:0.3", (), 'Did you mean "gamma"'),
        ("", (), "The choices are"),
        ("gamma", (), "as in gamma:0.3"),
        ("gamma:", (), "a number must follow"),
        ("gamma:nan", (), "has nan"),
        ("lognormal:-1", (), "has -1"),
        ("lognormal:30", (), "from 0.001 to 10"),
        ("constant:2", (), "takes no coefficient"),
        ("measured", (), "needs a sample"),
        ("measured", (1, -2), "holds -2"),
        ("measured", (1, float("inf")), "holds inf"),
        ("measured", (0, 0), "only zeros"),
    ],
)
def test_a_bad_shape_is_refused_with_its_cause(text, sample, words):
    with pytest.raises(InputError, match=words):
        parse_distribution(text, sample)
