"""What a heading suggests about its column. The cells have the last word."""

import re
from enum import StrEnum
from functools import lru_cache

from connectors.tables import plain


class Role(StrEnum):
    TIME = "time"
    MILLISECONDS = "milliseconds"
    TAG = "tag"
    VALUE = "value"
    UNIT = "unit"
    QUALITY = "quality"
    SCALE = "scale"  # a factor that the values may still have to be multiplied by
    REMARK = "remark"  # known to leave a value's meaning alone
    IGNORED = "ignored"


# Headings of flags: 1 or true under them means good, uncertain or bad.
GOOD_FLAGS = "validity valid is_valid isvalid good is_good isgood gültig"
DOUBT_FLAGS = "questionable substituted uncertain suspect estimated overridden forced simulated"
BAD_FLAGS = "bad invalid failed fault faulty error"

# Words that tell wherever they stand in a heading. Of several, the role listed first wins.
_WORDS = {
    Role.QUALITY: "quality qual qlty status sts statuscode qstatus qlevel opcquality dataquality dataintegrity "
    "confidence flag flags qc "
    "qualität güte qualité qualite calidad qualidade qualità kwaliteit kvalitet jakość качество "
    f"статус достоверность 质量 品質 {GOOD_FLAGS} {DOUBT_FLAGS}",
    Role.UNIT: "unit units uom eu egu engunits engunit einheit unité unite unidad unidade unità eenheid enhet "
    "jednostka единица единицы ед 单位 単位",
    Role.TIME: "time timestamp datetime date zeit zeitstempel datum uhrzeit heure temps horodatage fecha hora tiempo "
    "tempo ora tijd tid aika czas время дата 时间 時間 日時",
    Role.VALUE: "value val valuey reading wert messwert valeur valor valore waarde värde verdi wartość "
    "значение 值 数值 値",
    Role.TAG: "tag tagname tagpath signal name varname variable point pointname item sensor channel nodeid address "
    "metric path messstelle nom nombre nome naam тег имя 位号",
}
# Headings that tell only where they are the whole of one.
_WHOLE = {
    Role.TIME: "time_stamp date_time date/time date_and_time dateandtime timestring t ts t_stamp time_utc "
    "timestamp_utc utc epoch unix_time elapsed elapsed_time seconds local_time sourcetimestamp",
    Role.MILLISECONDS: "millitm ms msec millisecond milliseconds",
    Role.TAG: "tag_name tag_path tag_id point_name item_id node_id field",
    Role.VALUE: "varvalue v numeric_value tag_value tagvalue",
    Role.QUALITY: "status_code quality_code opc_quality quality_flag data_quality",
    Role.UNIT: "engineering_units eng_units",
    Role.SCALE: "scale scaling scale_factor scaling_factor factor multiplier gain exponent divisor faktor",
}
_WORD_ROLES = {word: role for role, words in reversed(_WORDS.items()) for word in words.split()}
_ROLES = _WORD_ROLES | {name: role for role, names in _WHOLE.items() for name in names.split()}
_REMARK = re.compile(
    r"\b(id|\w+id|index|idx|ndx|row|no|nr|number|num|seq|sequence|record|count|marker|annotat\w+|comments?|remarks?"
    r"|notes?|kommentar|bemerkung|shift|batch|operator|user|alarms?|alm|ack\w*|hi|lo|high|low|limit|sp|setpoint|mode"
    r"|year|month|week|day|hour|minute|second|dst|type|datatype|table|result|internal|unnamed|min|max|cmd|hh|ll|auto|open\w*|closed?|reset|trip\w*"
    r"|valve|switch|control\w*|enabled?|priority|severity|total\w*|raw|run\w*)\b"
)


@lru_cache(4096)
def words(name: str) -> tuple[str, ...]:
    """`IP_TREND_VALUE`, `UnitsAbbreviation` and `PT1.Status`, word by word."""
    return tuple(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()))


def stem(name: str) -> str:
    """A heading without the number that tells its repeats apart, as in `Quality.1` or `Sts_00`."""
    return re.sub(r"[._]?\d+$", "", plain(name)).strip("_")


@lru_cache(4096)
def role_named(name: str) -> Role | None:
    """The role that the whole heading names."""
    bare = stem(name)
    if bare != plain(name).strip("_") and (len(bare) < 3 or _ROLES.get(bare) in (Role.TAG, Role.MILLISECONDS)):
        return None  # T1 is a temperature, and tag7 a tag's own name
    return _ROLES.get(bare)


def role_mentioned(name: str) -> Role | None:
    """The role that the heading, or any word in it, names."""
    if role := role_named(name):
        return role
    said = [re.sub(r"\d+$", "", word) for word in words(name)]
    roles = {_WORD_ROLES.get(word) for word in said}
    if said == ["q"] or not set(said).isdisjoint(BAD_FLAGS.split()):
        roles.add(Role.QUALITY)
    if (Role.QUALITY not in roles or "alarm" in said) and Role.VALUE not in roles and _REMARK.search(" ".join(said)):
        return Role.REMARK
    return next((role for role in _WORDS if role in roles), None)


def names_a_place(name: str) -> bool:
    """Whether the heading is one under which rows of the same tag are told apart."""
    return bool(re.fullmatch(r"(device|station|site|asset|equipment|plant|location)(_?(id|name))?", plain(name)))


@lru_cache(1 << 14)
def without(role: Role, name: str) -> str:
    """`PT1` from `PT1 Value` or `Time of PT1`, by the word for `role`."""
    for pattern in (r"(?P<name>.+?)[ ._:/-]+(?P<word>[^\W_]+)", r"(?P<word>[^\W_]+)[ ._:/-]+(?:of )?(?P<name>.+)"):
        found = re.fullmatch(pattern, name)
        if found and _WORD_ROLES.get(found["word"].casefold()) == role:
            return found["name"]
    return name
