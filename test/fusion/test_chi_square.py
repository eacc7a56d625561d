"""The size of a gate."""

from math import erfc

import pytest
from scipy.stats import chi2

from lg_estimator.fusion.trust.chi_square import chi_square_limit, sigmas_of


@pytest.mark.parametrize("dimension", [1, 2, 3, 6, 51, 900])
@pytest.mark.parametrize("sigmas", [0.1, 2.0, 5.0, 30.0])
def test_the_gates_limit_is_scipys(sigmas, dimension):
    limit = chi_square_limit(sigmas, dimension)
    assert limit == pytest.approx(chi2.isf(erfc(sigmas / 2**0.5), dimension), rel=1e-10)
    assert sigmas_of(limit**0.5, dimension) == pytest.approx(sigmas, rel=1e-8)
