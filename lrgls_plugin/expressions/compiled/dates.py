"""Dates, times and durations as whole numbers. Like the prelude, this is compiled and not called.

Time zones are left out: Python, too, computes by the wall clock within one zone.
"""

import operator
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

_SECOND = 1_000_000
_MINUTE, _HOUR, _DAY = 60 * _SECOND, 3600 * _SECOND, 86_400 * _SECOND
_KEEPING_DURATIONS = (operator.add, operator.sub, operator.mod)


class Duration(NamedTuple):
    ticks: Any  # microseconds

    @property
    def days(self) -> Any:
        return self.ticks // _DAY

    @property
    def seconds(self) -> Any:
        return self.ticks % _DAY // _SECOND

    def total_seconds(self) -> Any:
        return self.ticks / _SECOND

    def __bool__(self) -> Any:
        return self.ticks != 0

    def __abs__(self) -> Any:
        return Duration(abs(self.ticks))

    def __neg__(self) -> Any:
        return Duration(-self.ticks)


class Day(NamedTuple):
    ticks: Any  # the ordinal

    def toordinal(self) -> Any:
        return self.ticks

    def weekday(self) -> Any:
        return (self.ticks - 1) % 7

    def isoweekday(self) -> Any:
        return self.weekday() + 1


class Moment(NamedTuple):
    ticks: Any  # microseconds since `datetime.min`

    @property
    def hour(self) -> Any:
        return self.ticks % _DAY // _HOUR

    @property
    def minute(self) -> Any:
        return self.ticks % _HOUR // _MINUTE

    def date(self) -> Any:
        return Day(self.ticks // _DAY + 1)

    def weekday(self) -> Any:
        return self.date().weekday()

    def isoweekday(self) -> Any:
        return self.date().isoweekday()


CLASSES: dict[Any, type] = {Duration: timedelta, Day: date, Moment: datetime}


def ticks_of(thing: Any) -> int:
    """The one function here that Python does call."""
    if type(thing) is date:
        return thing.toordinal()
    span = thing.replace(tzinfo=None) - datetime.min if type(thing) is datetime else thing
    return span // timedelta.resolution


def duration(
    days: Any = 0, seconds: Any = 0, *, minutes: Any = 0, hours: Any = 0, weeks: Any = 0
) -> Any:
    whole_days = (weeks * 7 + days) * _DAY
    return Duration(round(whole_days + hours * _HOUR + minutes * _MINUTE + seconds * _SECOND))


def _moved(function: Any, start: Any, by: Any, has_time: bool) -> Any:
    if has_time:
        return Moment(function(start.ticks, by.ticks))
    return Day(function(start.ticks, by.days))


def combined(function: Any, a: Any, b: Any) -> Any:
    """`function(a, b)`, for an arithmetic operator or an ordering."""
    if isinstance(b, int | float):
        return Duration(round(function(a.ticks, b)))
    if isinstance(a, int | float) or (isinstance(a, timedelta) and isinstance(b, date)):
        return combined(function, b, a)
    if isinstance(a, date) and isinstance(b, timedelta):
        return _moved(function, a, b, isinstance(a, datetime))
    result = function(a.ticks, b.ticks)
    if function not in _KEEPING_DURATIONS:
        return result
    return Duration(result if isinstance(a, datetime | timedelta) else result * _DAY)
