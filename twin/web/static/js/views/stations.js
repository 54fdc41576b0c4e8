// One station: its pressures, its energy against design, and each pump. Below them, the energy of all stations.

import { linkTo } from "../address.js";
import { h } from "../dom.js";
import { choices, facts, note, panel, table } from "../parts/panel.js";
import { markOn } from "../parts/priority.js";
import { latest, reading, valueOf } from "../parts/reading.js";
import { store } from "../store.js";
import { quantity, signed, system, UNKNOWN } from "../units.js";
import { pumpPanel } from "./stations/pump.js";

const READINGS = {
  suction_pressure: "Suction",
  discharge_pressure: "Discharge",
  flow: "Flow",
  temperature: "Temperature",
};

export function stationsView(query) {
  const { stations } = store.line;
  if (!stations.length) return panel({ title: "Stations" }, note("This line has no pump stations."));
  const station = stations.find(({ name }) => name === query.get("station")) ?? stations[0];
  return [
    choices(
      "Stations",
      stations.map((each) => [
        [each.name, markOn(each.name, ...each.pumps.map(({ name }) => name))],
        linkTo("stations", { station: each.name }),
        each === station,
      ]),
    ),
    h("div.station-summary", summary(station), energy(stations, station)),
    h(
      "div.pumps",
      station.pumps.map((pump) => h("div", { key: pump.name }, pumpPanel(pump))),
    ),
  ];
}

function summary({ name, at, arrangement, pumps, min_suction: least }) {
  const layout = pumps.length > 1 ? `, ${pumps.length} pumps in ${arrangement}` : "";
  const rows = Object.entries(READINGS).map(([what, title]) => ({ title, signal: `${name}.${what}` }));
  const model =
    (which) =>
    ({ signal }) =>
      quantity(latest(signal)[which], store.line.signals[signal].dimension);
  const columns = [
    ["", ({ title }) => title],
    ["Now", ({ signal }) => reading(signal), "number"],
    ["Twin", model("expected"), "number"],
    ["Design", model("design"), "number"],
  ];
  return panel(
    { title: name, tools: h("span.quiet", `At ${quantity(at, "distance")}${layout}`) },
    table(
      columns,
      rows.filter(({ signal }) => store.line.signals[signal].measured || !signal.endsWith("temperature")),
    ),
    least != null && facts(["Least suction allowed", quantity(least, "pressure")]),
  );
}

function energy(stations, current) {
  const columns = [
    ["Station", (station) => h(station === current ? "strong" : "span", station.name)],
    ...againstDesign("Power", "power"),
    ...againstDesign(system() === "us" ? "Energy per ton-mile" : "Energy per tonne-km", "energy_intensity"),
  ];
  return panel(
    { title: "Energy against design", tools: h("span.quiet", "Shaft power, and its energy over the whole line") },
    table(columns, stations),
  );
}

function againstDesign(title, what) {
  function excess({ name }) {
    const [value, { design }] = [valueOf(`${name}.${what}`), latest(`${name}.${what}`)];
    return value != null && design > 0 ? signed(quantity(value / design - 1, "fraction")) : UNKNOWN;
  }
  return [
    [title, ({ name }) => reading(`${name}.${what}`), "number"],
    ["Design", ({ name }) => quantity(latest(`${name}.${what}`).design, what), "number"],
    ["Over design", excess, "number"],
  ];
}
