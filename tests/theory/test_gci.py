import numpy as np
import pytest

import fem3d


@pytest.mark.parametrize(
    ("cells", "values", "order", "limit", "gci", "status"),
    [
        ([18000, 8000, 4500], [6.063, 5.972, 5.863], 1.53, 6.1685, 0.022, "monotone"),
        ([18000, 4500, 980], [10.7880, 10.7250, 10.6050], 0.75, 10.8801, 0.011, "monotone"),
        ([18000, 4500, 980], [6.0042, 5.9624, 6.0909], 1.51, 6.0269, 0.005, "oscillating"),
    ],
)
def test_the_tables_of_celik(cells, values, order, limit, gci, status):
    # Celik et al. (2008), as read in a public transcription and not in the paper itself
    found = fem3d.grid_convergence(values, cells=cells, dimension=2)
    assert (round(found.order, 2), round(found.extrapolated, 4), round(found.gci, 3), found.status) == (
        order,
        limit,
        gci,
        status,
    )


def test_the_example_of_nasa():
    # NASA's worked example of the grid convergence index, as read in a public transcription
    found = fem3d.grid_convergence([0.96178, 0.96854, 0.97050], [4, 2, 1])
    assert (round(found.order, 5), round(found.extrapolated, 5), round(found.gci, 6)) == (1.78617, 0.9713, 0.001031)


def test_unequal_ratios_recover_any_power_law():
    rng = np.random.default_rng(1)
    for _ in range(50):
        sizes, order = np.cumprod(rng.uniform(1.2, 3, 4)), rng.uniform(0.6, 5)
        found = fem3d.grid_convergence(7 + 0.01 * sizes**order, sizes)
        assert (found.order, found.extrapolated, found.status) == (pytest.approx(order), pytest.approx(7), "monotone")


@pytest.mark.parametrize(
    ("values", "keys", "status"),
    [
        ([1, 1, 1], {}, "round-off"),
        ([1 + 1e-15, 1, 2], {}, "round-off"),
        ([1, 2, 2.5], {}, "not asymptotic"),
        ([1, 1.001, 2], {"expected_order": 2}, "not asymptotic"),
    ],
)
def test_values_that_have_no_order(values, keys, status):
    assert fem3d.grid_convergence(values, [1, 2, 4], **keys).status == status


def test_too_few_meshes():
    with pytest.raises(fem3d.InputError, match="three or more"):
        fem3d.grid_convergence([1, 2, 3], [1, 2, 2])
