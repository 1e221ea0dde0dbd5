import pytest

from benchmarks.fuzz import crashes


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 600, 150))
def test_every_outcome_is_a_result_or_our_error(first):
    assert crashes(range(first, first + 150)) == {}
