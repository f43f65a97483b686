"""What the property tests share."""

from hypothesis import settings
from hypothesis import strategies as st

SEEDS = st.integers(0, 2**32)


def examples(count):
    return settings(max_examples=count, derandomize=True, deadline=None, database=None)
