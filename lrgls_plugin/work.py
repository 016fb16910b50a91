"""The unit in which search is counted: operations, scaled to about a nanosecond each.

Counting work instead of reading the time lets a seed give the same run on any machine.
"""

from collections.abc import Iterator

Steps = Iterator[int]  # each does a bounded slice of search, and yields its work

MICROSECOND = 1_000
MILLISECOND = 1_000_000
SECOND = 1_000_000_000
