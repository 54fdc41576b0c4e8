// The line as a row of its ends, stations, valves and offtakes, each with its live values.

import { linkTo } from "../../address.js";
import { h } from "../../dom.js";
import { markOn } from "../../parts/priority.js";
import { pumpSymbol, shortName } from "../../parts/pump.js";
import { reading } from "../../parts/reading.js";
import { store } from "../../store.js";
import { quantity } from "../../units.js";

const ROWS = {
  end: { pressure: "Pressure", flow: "Flow", level: "Level" },
  station: { suction_pressure: "Suction", discharge_pressure: "Discharge", flow: "Flow" },
  valve: { upstream_pressure: "Upstream", downstream_pressure: "Downstream", position: "Open" },
  offtake: { pressure: "Pressure", flow: "Flow out" },
};

export function mimic() {
  return h(
    "ol.mimic",
    { "aria-label": "The line from inlet to outlet" },
    store.line.elements.filter(({ kind }) => kind in ROWS).map(card),
  );
}

function card({ name, kind, at }) {
  const station = store.line.stations.find((each) => each.name === name);
  const rows = Object.entries(ROWS[kind]).filter(([what]) => `${name}.${what}` in store.line.signals);
  return h(
    "li",
    { key: name, class: kind },
    h(
      "header",
      h("h2", { title: name }, station ? h("a", { href: linkTo("stations", { station: name }) }, name) : name),
      markOn(name, ...(station?.pumps ?? []).map((pump) => pump.name)),
      h("span.quiet", quantity(at, "distance")),
    ),
    h(
      "dl",
      rows.map(([what, title]) => [h("dt", title), h("dd", reading(`${name}.${what}`))]),
    ),
    station &&
      h(
        "ul",
        station.pumps.map((pump) => h("li", h("span", shortName(pump.name)), pumpSymbol(pump.name, { brief: true }))),
      ),
  );
}
