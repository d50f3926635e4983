"""Every method still gives its stored prices, so that no price changes by accident."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from credcore.methods import METHODS
from library.methods import golden


@pytest.mark.parametrize("method", METHODS)
def test_a_method_gives_its_pinned_prices(method):
    for name, principle in golden.cases(method):
        found = golden.pinned(golden.fitted(method, name, principle).premiums).to_numpy()
        expected = np.array(golden.stored(method)[f"{name} {principle}"], dtype=float)
        assert_allclose(found, expected, 1e-7, 1e-10, err_msg=f"{name} {principle}")
