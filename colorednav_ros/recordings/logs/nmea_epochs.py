"""Gathers NMEA sentences into epochs, and reads each as a fix."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ...messages.receivers import TRACKLESS_SPEED
from .nmea_sentences import POSITION_KINDS, UNREADABLE, Sentence
from .receiver_log import NO_FIX, NOT_MEASURED

KNOT = 1852 / 3600  # m/s
_RTK_FIXED = "R"
_MODE_OF_QUALITY = dict(zip("012345678", "NADPRFEMS", strict=True))


class Epoch(NamedTuple):
    time_of_day: float
    dated_t: float  # by its RMC or ZDA; NaN without
    latitude_deg: float
    longitude_deg: float
    altitude: float  # above sea level
    separation: float  # of the geoid, above the ellipsoid
    velocity_en: tuple[float, float]
    std_enu: tuple[float, float, float]
    is_rtk_fixed: bool


def epochs(sentences: Iterable[Sentence], kind: str, skipped: Counter[str]) -> Iterator[Epoch]:
    """Those with a measured position in a sentence of `kind`.

    No lesser kind stands in for a lost one: it may be rounded to metres.
    """
    from pynmeagps import dmm2ddd

    for time_of_day, group in _groups(sentences, skipped):
        if not (position := group.get(kind)):
            skipped[f"epochs with no {kind}"] += any(other in group for other in POSITION_KINDS)
        elif flaw := _flaw(position):
            skipped[flaw] += 1
        else:
            fields = position.fields
            try:
                epoch = Epoch(
                    time_of_day,
                    _dated_t(group),
                    float(dmm2ddd(fields["lat"])) * {"N": 1, "S": -1}[fields["NS"]],
                    float(dmm2ddd(fields["lon"])) * {"E": 1, "W": -1}[fields["EW"]],
                    position.number("alt"),
                    position.number("sep"),
                    _velocity_en(group),
                    _std_enu(group.get("GST")),
                    _RTK_FIXED in _modes(position),
                )
            except (ValueError, KeyError):
                skipped[UNREADABLE] += 1
            else:
                yield epoch


def _groups(
    sentences: Iterable[Sentence], skipped: Counter[str]
) -> Iterator[tuple[float, dict[str, Sentence]]]:
    """The best sentence of each kind, for each time of day."""
    group: dict[str, Sentence] = {}
    group_time: float | None = None
    waiting: dict[str, Sentence] = {}  # for the epoch to come
    vtg_leads = None
    for sentence in sentences:
        try:
            time = sentence.time_of_day()
        except ValueError:
            skipped[UNREADABLE] += 1
            continue
        # A VTG has no time. It closes an epoch, unless the log shows that it opens them.
        vtg_leads = sentence.kind == "VTG" if vtg_leads is None else vtg_leads
        # A ZDA may be stamped between epochs.
        if {"VTG": vtg_leads, "ZDA": time != group_time}.get(sentence.kind):
            waiting[sentence.kind] = sentence
            continue
        if time is None and sentence.kind != "VTG":  # the receiver does not know it yet
            skipped[NO_FIX] += sentence.kind == "GGA"
            continue
        if time is not None and time != group_time:
            if group_time is not None:
                yield group_time, group
                group = {}
            group_time = time
        for one in (*waiting.values(), sentence):
            _keep_best(group, one, skipped)
        waiting.clear()
    if group_time is not None:
        yield group_time, group


def _keep_best(group: dict[str, Sentence], new: Sentence, skipped: Counter[str]) -> None:
    """Of several talkers, one with a fix; of those GN, which joins all constellations."""
    if old := group.get(new.kind):
        skipped["further positions for one epoch"] += new.kind in POSITION_KINDS[:2]
        new = max(old, new, key=lambda one: (not _flaw(one), one.talker == "GN"))
    group[new.kind] = new


def _modes(sentence: Sentence) -> str:
    """NMEA's mode letters; a GNS has one for each constellation."""
    fields = sentence.fields
    if fields.get("status") == "V" and fields.get("posMode") != "E":
        return "N"
    if sentence.kind == "GGA":
        return _MODE_OF_QUALITY.get(fields.get("quality") or "0", "D")  # 9 is SBAS to some makers
    return fields.get("posMode") or "A"


def _flaw(sentence: Sentence) -> str | None:
    modes = _modes(sentence).replace("N", "")
    if not modes or sentence.fields.get("lat") == "":
        return NO_FIX
    return None if modes.strip("EMS") else NOT_MEASURED


def _dated_t(group: dict[str, Sentence]) -> float:
    for kind in ("RMC", "ZDA"):
        if kind in group and not _flaw(sentence := group[kind]):
            t = sentence.midnight_t() + (sentence.time_of_day() or 0.0)
            if not math.isnan(t):
                return t
    return math.nan


def _velocity_en(group: dict[str, Sentence]) -> tuple[float, float]:
    for kind, knots, track_deg in (("RMC", "spd", "cog"), ("VTG", "sogn", "cogt")):
        if kind in group and group[kind].fields.get(knots) and not _flaw(sentence := group[kind]):
            speed, track = KNOT * sentence.number(knots), math.radians(sentence.number(track_deg))
            if math.isnan(track) and speed < TRACKLESS_SPEED:
                return 0.0, 0.0
            return speed * math.sin(track), speed * math.cos(track)
    return math.nan, math.nan


def _std_enu(gst: Sentence | None) -> tuple[float, float, float]:
    if gst is None:
        return math.nan, math.nan, math.nan
    return gst.number("stdLong"), gst.number("stdLat"), gst.number("stdAlt")
