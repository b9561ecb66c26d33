"""What a case yields for each interval that it printed."""

from typing import NamedTuple


class Check(NamedTuple):
    """Arrays are checked all at once, as a simultaneous band."""

    interval: str
    exact: object
    estimate: object
    low: object
    high: object
