"""What a connector is given."""

from amendry.venues.connector import Context


def test_a_rising_number_rises_whatever_the_clock_or_the_memory_says():
    context = Context({}, None, {}, {}, {"id": "damaged"}, None, None)
    assert [context.next_rising("id", now) for now in (100, 100, 5, 200)] == [100, 101, 102, 200]
