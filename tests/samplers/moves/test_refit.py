"""The two-stage decision on a refitted move."""

import numpy as np

from bayesant.samplers.moves.refit import log_second_chance


def test_the_two_stages_together_keep_detailed_balance():
    def log_chance(log_ratio, forth, back):
        _, shortfall = forth
        return min(log_ratio + shortfall, 0) + min(log_second_chance.py_func(log_ratio, *forth, *back), 0)

    random = np.random.default_rng(0)
    for _ in range(200):
        log_ratio = random.normal(0, 4)
        forth, back = zip(random.normal(size=2), random.exponential(3, 2), strict=True)
        whole_ratio = log_ratio + (back[0] - back[1]) - (forth[0] - forth[1])
        balance = log_chance(log_ratio, forth, back) - log_chance(-log_ratio, back, forth)
        np.testing.assert_allclose(balance, whole_ratio, atol=1e-12)
