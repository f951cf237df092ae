"""Finds the NMEA sentences in a stream, among binary data and incomplete lines."""

import io
import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from ..times import midnight

CHUNK_CHARACTERS = 1 << 20
POSITION_KINDS = ("GGA", "GNS", "RMC", "GLL")  # the best first: the last two have no height
KINDS = (*POSITION_KINDS, "VTG", "GST", "ZDA")
_MAX_LENGTH = 1000
# Printable ASCII but $ and *, so that a torn sentence cannot swallow the next.
_BODY = rf"[ -#%-)+-~]{{0,{_MAX_LENGTH}}}"
_SENTENCE = re.compile(rf"(\$(?:[A-Z0-9]{{5}},|P){_BODY}\*[0-9A-Fa-f]{{2}})")
_TIME = re.compile(r"([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)")
UNREADABLE = "sentences with a field that cannot be read"


class Sentence(NamedTuple):
    """Its methods raise ValueError for a field that is there but wrong."""

    talker: str
    kind: str
    fields: dict[str, str]  # by the names of pynmeagps

    def number(self, name: str) -> float:
        return float(self.fields.get(name) or math.nan)

    def time_of_day(self) -> float | None:
        if not (text := self.fields.get("time")):
            return None
        if not (match := _TIME.fullmatch(text)):
            raise ValueError(text)
        return 3600 * int(match[1]) + 60 * int(match[2]) + float(match[3])

    def midnight_t(self) -> float:
        """The start of its day, or NaN if it has no date."""
        fields = self.fields
        if text := fields.get("date"):
            year = 1980 + (int(text[4:]) - 1980) % 100
            return midnight(year, int(text[2:4]), int(text[:2]))
        if fields.get("year"):
            return midnight(int(fields["year"]), int(fields["month"]), int(fields["day"]))
        return math.nan


def sentences(file: io.TextIOWrapper, skipped: Counter[str]) -> Iterator[Sentence]:
    """Those of KINDS whose checksum holds."""
    # Not among rosdep's. Its message objects cost ten times what these parts of it do, and one
    # odd field that is of no use here, such as a station's name, would lose the whole sentence.
    from pynmeagps import NMEA_PAYLOADS_GET, calc_checksum, get_parts

    for text in _candidates(file, skipped):
        if text[3:6] not in KINDS or text[1] == "P":  # $PGRMC is Garmin's, and no RMC
            continue
        content, talker, kind, values, checksum = get_parts(text)
        if checksum.upper() != calc_checksum(content):
            skipped[f"{kind} sentences with a bad checksum"] += 1
        else:
            names = NMEA_PAYLOADS_GET[kind]
            yield Sentence(talker, kind, dict(zip(names, map(str.strip, values), strict=False)))


def _candidates(file: io.TextIOWrapper, skipped: Counter[str]) -> Iterator[str]:
    rest = ""
    while True:
        text = file.read(CHUNK_CHARACTERS)
        parts = _SENTENCE.split(rest + text.replace("\0", ""))
        rest = parts.pop()[-2 * _MAX_LENGTH :] if text else ""  # the next chunk may complete it
        strays = sum(bool(between.strip()) for between in parts[::2])
        skipped["incomplete lines, lines with no checksum, or other data between sentences"] += (
            strays
        )
        yield from parts[1::2]
        if not text:
            return
