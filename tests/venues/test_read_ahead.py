"""Items that are made a batch at a time come as they would one by one."""

import itertools

import pytest

from amendry.venues.shared.read_ahead import read_ahead

COUNTS = [0, 1, 31, 32, 33, 64, 100]


@pytest.mark.parametrize("count", COUNTS)
def test_all_come_in_order(count):
    assert list(read_ahead(range(count))) == list(range(count))


@pytest.mark.parametrize("count", COUNTS)
def test_a_failure_costs_none_of_those_before_it(count):
    taken = []
    with pytest.raises(ValueError, match="no number"):
        taken.extend(read_ahead(map(int, [*range(count), "no number", 7])))
    assert taken == list(range(count))


def test_it_reads_only_one_batch_ahead():
    endless = itertools.count()
    assert next(read_ahead(endless)) == 0
    assert 1 < next(endless) < 100
