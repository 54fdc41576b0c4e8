"""One recording, written in random layouts: each is read to the same samples, at most after the options it asks for."""

import datetime
import itertools
import random
import re
from dataclasses import dataclass, field

import pytest

from connectors.errors import InputError
from tests.support import DN700
from tests.twin.test_recordings import load
from twin.site import load_site

START = datetime.datetime(2025, 3, 14, 8, tzinfo=datetime.UTC)
PSI = 6894.757293168361
# Each tag's signal, the file's unit for it with its size, and its values. The site's tags are in other units.
TAGS = {
    "PT101": ("CP1.pressure", "psig", PSI, [50.8, 50.9, 0.0, 51.2, 51.4]),
    "PT202": ("CP2.pressure", "kPa", 1e3, [1040.5, 0.0, 1042.5, 1043.5, 1041.5]),
    "FT303": ("inlet.flow", "L/s", 1e-3, [310.5, 311.5, 312.5, 309.5, 0.0]),
}
SPARE = "TT909"  # feeds no signal
HEADINGS = [  # time, tag, value, unit, quality
    ("Time", "Tag", "Value", "Unit", "Quality"),
    ("_TIMESTAMP", "_NAME", "_VALUE", "_UNITS", "_QUALITY"),
    ("IP_TREND_TIME", "NAME", "IP_TREND_VALUE", "IP_ENG_UNITS", "IP_TREND_QSTATUS"),
    ("Zeitstempel", "Messstelle", "Wert", "Einheit", "Güte"),
    ("Fecha", "Nombre", "Valor", "Unidad", "Calidad"),
    ("Время", "Параметр", "Значение", "Единица", "Качество"),
    # None of these is among the reader's hints.
    ("Időpont", "Jel", "Érték", "Mértékegység", "Minőség"),
    ("Zaman", "Etiket", "Değer", "Birim", "Kalite"),
    ("Waktu", "Titik", "Nilai", "Satuan", "Mutu"),
]
QUALITIES = [("Good", "Bad"), ("192", "0"), ("192", "24"), ("", "E"), ("1", "0"), ("0", "1"), ("OK", "Fail")]
STAMPS = [
    "%Y-%m-%dT%H:%M:%SZ",
    "%d.%m.%Y %H:%M:%S",
    "%m/%d/%Y %I:%M:%S %p",
    "%a %b %d %H:%M:%S UTC %Y",
    "%d-%b-%y %H:%M:%S",
    "%H:%M:%S %d/%m/%Y",
    "%H:%M:%S",
    "epoch",
]


@dataclass
class Export:
    """`answers` has what its author would give for each option that a message names."""

    rng: random.Random
    answers: dict = field(default_factory=lambda: {"start_date": "2025-03-14", "timezone": "UTC"})

    def __post_init__(self):
        rng = self.rng
        self.time, self.tag, self.value, self.unit, self.quality = rng.choice(HEADINGS)
        self.tags = rng.sample(list(TAGS), rng.randint(2, 3))
        self.form, self.codes = rng.choice(STAMPS), rng.choice([None, *QUALITIES, *QUALITIES])
        self.lags = dict.fromkeys([*TAGS, SPARE], 0)
        self.written = rng.sample([*self.tags, SPARE], len(self.tags) + 1) if rng.random() < 0.4 else self.tags
        self.answers["good_quality"] = self.codes and self.codes[0]
        rows = self._long() if rng.random() < 0.35 else self._wide()
        rows = [["Trend export"], []] * (rng.random() < 0.3) + rows
        separator = rng.choice(",;\t")
        self.text = "".join(separator.join(row) + "\n" for row in rows)

    def samples(self):
        return sorted(
            (
                signal,
                START.timestamp() + self.lags[tag] + 10 * at,
                *((None, "bad") if bad else (round(v * size, 6), "good")),
            )
            for tag in self.tags
            for signal, _, size, values in [TAGS[tag]]
            for at, v in enumerate(values)
            for bad in [self.codes and not v]
        )

    def _cell(self, role, tag, at):
        _, unit, _, values = TAGS.get(tag, (None, "degC", None, [20.5, 0.0, 21.5, 22.5, 20.5]))
        moment = START + datetime.timedelta(seconds=self.lags[tag] + 10 * at)
        stamp = f"{moment.timestamp():.0f}" if self.form == "epoch" else moment.strftime(self.form)
        quality = self.codes and self.codes[not values[at]]
        return {"time": stamp, "tag": tag, "value": str(values[at]), "unit": unit, "quality": quality}[role]

    def _long(self):
        rng = self.rng
        self.lags = {tag: rng.randrange(9) for tag in self.lags}
        units = rng.choice(["column", "list above"])
        roles = ["time", "tag", "value"] + ["unit"] * (units == "column") + ["quality"] * bool(self.codes)
        rng.shuffle(roles)
        self.answers |= {f"{role}_column": [str(at + 1)] for at, role in enumerate(roles)}
        order = list(itertools.product(self.written, range(5)))
        if rng.random() < 0.5:
            order.sort(key=lambda each: each[1])
        above = [[tag, "an instrument", self._cell("unit", tag, 0)] for tag in self.written] + [[]]
        header = [getattr(self, role) for role in roles]
        return above * (units != "column") + [header] + [[self._cell(role, *each) for role in roles] for each in order]

    def _wide(self):
        rng = self.rng
        own_times = rng.random() < 0.6
        units = rng.choice(["heading", "column", "under", "under descriptions", "above", "above descriptions"])
        roles = ["value"] + ["time"] * own_times + ["unit"] * (units == "column") + ["quality"] * bool(self.codes)
        rng.shuffle(roles)
        naming = rng.choice(["alike", "numbered", "after the tag", "blank", *["tag over time"] * own_times])
        columns = [(role, tag) for tag in self.written for role in roles]
        if naming == "after the tag" and rng.random() < 0.5:
            rng.shuffle(columns)
        if own_times:
            self.lags = {tag: rng.randrange(600) for tag in self.lags}
        else:
            columns.insert(rng.choice([0, 0, len(columns)]), ("time", SPARE))
        for role in set(roles) - {"value"}:
            places = ((at, columns.index(("value", tag))) for at, (each, tag) in enumerate(columns) if each == role)
            self.answers[f"{role}_column"] = [f"{at + 1}={value + 1}" for at, value in places]

        def heading(role, tag):
            word = getattr(self, role)
            if role == "time" and not own_times:
                return "" if naming == "blank" else word
            if naming == "tag over time" and role in ("time", "value"):
                name = tag if role == "time" else word
            elif role == "value":
                name = tag
            else:
                name = {
                    "numbered": f"{word}.{self.written.index(tag)}",
                    "after the tag": f"{tag} {word}",
                    "blank": "",
                }.get(naming, word)
            return f"{name} [{self._cell('unit', tag, 0)}]" if role == "value" and units == "heading" else name

        def beside(label, cell):
            return [cell(tag) if role == "value" else label * (at == 0) for at, (role, tag) in enumerate(columns)]

        labelled = rng.random() < 0.5
        around = [beside(self.unit * labelled, lambda tag: self._cell("unit", tag, 0))]
        around = [beside("Description" * labelled, lambda tag: "Line gauge")] * ("descriptions" in units) + around
        header = [[heading(*each) for each in columns]]
        top = header + around if "under" in units else around[::-1] + header if "above" in units else header
        return top + [[self._cell(*each, at) for each in columns] for at in range(5)]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    path = tmp_path_factory.mktemp("site") / "site.toml"
    tags = [f'["{signal}", "{tag}", "{"m3/h" if "flow" in signal else "barg"}"]' for tag, (signal, *_) in TAGS.items()]
    path.write_text(f'tags = [["signal", "name", "unit"], {", ".join(tags)}]\n{DN700.read_text()}')
    return load_site(path)


def options_needed(export, site, path):
    """Read the export as its author would: by adding the first option that each refusal names."""
    path.write_text(export.text, encoding="utf-8")
    options = {}
    while True:
        try:
            rows = load([path], site, **options).rows
        except InputError as error:
            named = [each.replace("-", "_") for each in re.findall(r"--([a-z-]+)", str(error))]
            option = next((each for each in named if export.answers.get(each) and each not in options), None)
            if option is None:
                pytest.fail(f"{error}\n{options}\n{export.text}")
            options[option] = export.answers[option]
        else:
            assert sorted(rows, key=lambda row: row[:2]) == export.samples(), f"{options}\n{export.text}"
            return set(options)


def test_every_layout_is_read_alike_or_names_the_option_that_it_needs(site, tmp_path):
    needed = [options_needed(Export(random.Random(seed)), site, tmp_path / "export.csv") for seed in range(400)]
    # A zone, a date or the code for good cannot be told from the file; the roles of its columns mostly can.
    assert sum(any(option.endswith("_column") for option in each) for each in needed) < 0.25 * len(needed)
