"""The one table of column names, and how a header is matched against it."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache

_ID = "(id|name|no|nr|num|number|code|identifier|serial|serialno|serialnumber|sn)"
_CREATURE = "(animal|individual|indiv|ind|subject|bird|deer|seal|bear|wolf|elk|moose|turtle|whale|shark|fish)"
_DEVICE = "(tag|collar|device|dev|logger|transmitter|tracker|unit|platform|ptt|argos)"
_SOURCE = "(location|loc|gps|gnss|fix|position|pos|decimal|dec|dd|wgs84|wgs|geo)"
_DEGREES = "(dd|deg|degree|degrees|dec|decimal|decimaldegrees|wgs84|wgs|gps|4326|n|s|e|w|north|south|east|west)"
_GRID = r"(utm\d*[ns]?|gpsutm|point|coord|coords|location|pos|proj|gps)"
_METRES = "(m|metres|meters|km|cm|ft)?"
_GNSS = "(gps|gnss)?"
_ELLIPSE = "(argos)?(error)?(ellipse)?"


def _degrees(word: str) -> tuple[str, ...]:
    # The first Argos solution comes late, and the second is never taken. A receiver's place is the last resort.
    own = (f"(location)?{word}", f"{_SOURCE}?{word}{_DEGREES}{{0,2}}", f"(argos)?{word}(sol)?1?{_DEGREES}?")
    return (*own, f"(deploy|receiver|station|recv){word}")


def _grid(letter: str, word: str, number: int) -> tuple[str, ...]:
    return (
        letter,
        f"{_GRID}?({letter}|{word}(ing)?)(utm|coord|coordinate|proj)?{_METRES}",
        f"utm{word[0]}|coordsx{number}",
    )


NAMES: dict[str, tuple[str, ...]] = {
    "lon": _degrees("(longitude|long|lon|lng)"),
    "lat": _degrees("(latitude|lat)"),
    "x": _grid("x", "east", 1),
    "y": _grid("y", "north", 2),
    "geometry": ("geometry|geom|thegeom|wkt",),
    "east_west": ("ew|eastwest|(longitude|long|lon)(hemisphere|dir|direction)",),
    "north_south": ("ns|northsouth|(latitude|lat)(hemisphere|dir|direction)",),
    "utm_zone": ("(gps)?utmzone(number)?|zoneutm", "zone(number)?"),
    "utm_band": ("(utm)?(zoneletter|latitudeband|hemisphere)|utm(band|letter)",),
    "year": ("(utc|gmt|gps)?(year|yr|yyyy|yy)",),
    "month": ("(utc|gmt|gps)?(month|mon|mo)",),
    "day": ("(utc|gmt|gps)?(day|dy|dayofmonth)",),
    "day_of_year": ("julianday|juliandate|julian|jday|yday|doy|dayofyear",),
    "hour": ("(utc|gmt|gps|local)?(hour|hours|hr|hh)(utc|gmt|local)?",),
    "minute": ("(utc|gmt|gps)?(minute|minutes|min|mins)",),
    "second": ("(utc|gmt|gps)?(second|seconds|sec|secs|ss)",),
    "half_day": ("ampm",),
    "arc_minutes": ("(longitude|long|lon|latitude|lat)(min|mins|minute|minutes)",),
    "zone": ("timezone|tz|(utc|gmt)offset",),
    "animal": (
        "animal",
        "individuallocalidentifier",
        f"(animal|individual){_ID}",
        f"{_CREATURE}{_ID}?|id{_CREATURE}|animalsid|aid|anid",
        "deployid|ref|identity",
        "organismid|groupbycol",
        "individualnamedeploymentid",
    ),
    # An acoustic network's name for the animal, but a museum's for one record.
    "specimen": ("catalog(ue)?(number|no)",),
    "ring": ("(metal|bird|leg)?(ring|band)(id|no|nr|num|number|code)?",),
    "tag": (
        "tag",
        f"{_DEVICE}name",
        "taglocalidentifier",
        f"(gps)?{_DEVICE}{_ID}{{1,2}}|id{_DEVICE}|collar|device|logger|transmitter|ptt|platform",
        "deviceinfoserial|serial|serialno|serialnumber|ctn|imei|deploymentid",
    ),
    # These may name an animal or merely number the rows, so their cells decide.
    "label": ("id", "name|trackid|trajid|trajectoryid|uuid", "organismname"),
    "visible": ("visible|valid",),
    "outlier": ("(manually|algorithm|import)markedoutlier|(is)?outlier|predeploymentdata|junkstatus",),
    "valid": ("manuallymarkedvalid",),
    "fix_status": (f"{_GNSS}fix(status|type|typeraw|attempt)?|nav|navigation|status|valid",),
    "fix_type": (f"{_GNSS}fix(status|type|typeraw)?",),
    "fix_dimensions": ("(gps|gnss)fixtype",),
    "checksum": ("(lot|lotek|gps)?(crc|checksum)(status)?(text)?",),
    "mortality": ("(id|is|gps)?(mort|mortality)(status|state|flag|signal|mode|alert|sensor)?|(is)?dead",),
    "receiver_status": ("eobsstatus",),
    "sd": (f"sd{_METRES}",),
    "sd_x": (f"sdx{_METRES}",),
    "sd_y": (f"sdy{_METRES}",),
    "rho": ("rho",),
    "semi_major": (f"{_ELLIPSE}(semimajor|smaj|smajor)(axis)?{_METRES}",),
    "semi_minor": (f"{_ELLIPSE}(semiminor|smin|sminor)(axis)?{_METRES}",),
    "orientation": ("(argos|error|ellipse)+(orientation|orient)(deg)?|eor", "orientation"),
    "error_radius": (f"(argos)?errorradius{_METRES}",),
    "argos_class": ("(argos)?(lc|lq|lc94|(loc|location)(class|quality))|argos(class|quality)",),
    # These are Argos classes only if their cells say so.
    "quality": ("quality|class|fix",),
    "sensor": ("sensortype|(loc|location)type|sensor", "sensortypeid|type|datatype"),
    "tag_type": ("(tag|device|logger)(type)?",),
    "receiver": ("(receiver|station|recv)(id|name|no|number|sn|serial)?",),
    "detections": ("(n|num)?detections",),
    "satellites": (f"{_GNSS}(num|numof|numberof|no|noof|n)?(satellites?|sats?)(count|used)?",),
    "residual": ("(gps|fastloc)?residuals?",),
    "sigfox_radius": (f"sigfox(computedlocation)?radius{_METRES}",),
    "accuracy": (
        f"(eobs|gps|gnss|estimated)?(horizontal|horiz|hor|h)(accuracy|acc|error|err)(estimate)?{_METRES}",
        f"locationerror(numerical)?{_METRES}|{_GNSS}accuracy{_METRES}|ehpe{_METRES}",
        "coordinateuncertaintyinmeters",
    ),
    "percentile": ("locationerrorpercentile",),
    "dop": (f"{_GNSS}(hdop|horizontaldilution)", f"{_GNSS}dop", f"{_GNSS}(pdop|positionaldilution)", "(gps|gnss)gdop"),
    "start": ("start(date|time|datetime)?(utc|gmt)?|deployon(date|timestamp)|from|begin",),
    "end": ("(end|stop)(date|time|datetime)?(utc|gmt)?|deployoff(date|timestamp)|to|until",),
}
"""For each role, patterns for a header in lower case without punctuation or units. Earlier patterns are preferred."""

ID_ROLES = frozenset({"animal", "specimen", "ring", "tag", "label"})
"""The roles of the columns that may tell animals apart."""

# A time column is named by one of these words, with any of the qualifiers. The times at which a
# message was sent or received have other qualifiers, and so never match.
_TIME_WORD = (
    "dateandtime|datetimes?|timedate|timestamps?|datehour|date|time|epoch|posix(?:ct)?|unix|ts|dt|t"
    "|(?<=recorded)at|(?<=detected)at|"
)
_QUALIFIER = (
    "utc|gmt|zulu|local|lmt|gps|gnss|offix|fix|location|loc|position|acquisition|acquired|collecting|collection"
    "|recorded|rec(?=date)|observation|obs|event|telem|rtc|unix|epoch|iso|ms|ofday|d(?=date)"
    "|collected|detection|detected"
)
_TIME_NAME = re.compile(f"((?:{_QUALIFIER})*?)(?:{_TIME_WORD})((?:{_QUALIFIER})*)")
_ZONE_WORD = re.compile(r"(?<![a-z])(?:[cew]es?t|mes?z|(?:[ecmpah]|ak|nz|a[ecw])[sd]t|bst|ist|jst|sast)(?![a-z])")
_OFFSET = re.compile(r"(?:utc|gmt) ?([+-]) ?(1[0-4]|0?\d)(?::?([0-5]\d)|[.,]0+)?(?![.,:]?\d)")
# Zones that are surely not UTC, but are not safe to read: UTC+5.5, +02:00, Europe/Rome, and R's UTC.5. for UTC-5.
_OTHER_ZONE = re.compile(
    r"(utc|gmt)( ?([+-]|plus|minus) ?\d|\.0?[1-9]\d?\.)|[+-](?!00:00)\d\d:\d\d"
    r"|\b(africa|america|antarctica|asia|atlantic|australia|canada|europe|indian|pacific|us)/"
)
_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]|\{.*?\}")
DECOY = re.compile("transmi|receiv|upload|download")
NOT_OF_THE_FIX = re.compile(f"{DECOY.pattern}|modif|updat|creat|edit|export|releas|deploy|captur|birth|born|death|msg")
"""Words in the names of other times than the fix's, which are never offered as the time."""


def _folded(header: str) -> str:
    # Tables converted from dBase keep the field's type in its name: "LATITUDE,N,12,7".
    text = re.sub(r",[CNDFL](,\d+){0,2}$", "", header[:200].strip(), flags=re.IGNORECASE)
    return re.sub("[\u2212\u2010-\u2013]", "-", unicodedata.normalize("NFKC", text).casefold())


def plain(header: str) -> str:
    """Return a header in lower case, without spaces or punctuation."""
    return re.sub(r"[\W_]", "", _folded(header))


def _without_units(header: str) -> str:
    text = _folded(header).removeprefix("ï..")  # what R makes of a byte-order mark
    text = text.removeprefix("extra__")  # what ecoscope puts before EarthRanger's names
    return re.sub(r"[\W_]", "", _BRACKETS.sub("", text)) or plain(header)


def last_word(header: str, ignoring: Collection[str] = ()) -> str:
    """Return the last word of a header, which is where its unit or hemisphere stands. A capital starts a word."""
    words = re.findall("[a-z]+|°", _folded(re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", header)))
    return next((word for word in reversed(words[1:]) if word not in ignoring), "")


@lru_cache(maxsize=4096)
def roles_of(header: str) -> dict[str, int]:
    """Return the roles that a header could play, each with its rank: 0 is the best name for that role."""
    key = _without_units(header)
    roles: dict[str, int] = {}
    for role, patterns in NAMES.items():
        for rank, pattern in enumerate(patterns):
            if re.fullmatch(pattern, key):
                roles.setdefault(role, rank)
    if time_qualifier(header) is not None:
        roles["time"] = 0
    return roles


def time_qualifier(header: str) -> str | None:
    """Return what qualifies the name of a time column ("utc" for UTC_DATE), or None if it is no such name."""
    key = _without_units(_ZONE_WORD.sub("", _OFFSET.sub("", _folded(header))))
    match = _TIME_NAME.fullmatch(key) if len(key) < 40 else None
    if match is None or DECOY.search(_folded(header)):
        return None
    qualifier = match[1] + match[2]
    if key == qualifier and key not in ("utc", "gmt"):
        return None
    return qualifier


def zone_of(text: str) -> int | str | None:
    """Return the zone that a header states: minutes east of UTC, "local" if it is some other zone, or None."""
    text = _folded(text)
    if offset := _OFFSET.search(text):
        return int(f"{offset[1]}1") * (60 * int(offset[2]) + int(offset[3] or 0))
    if re.search("local|lmt", text) or _ZONE_WORD.search(text) or _OTHER_ZONE.search(text):
        return "local"
    return 0 if re.search("utc|gmt|zulu", text) else None
