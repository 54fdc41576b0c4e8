// A pump's symbol: filled when it runs, hollow when it stands, and marked when that is not known.

import { h } from "../dom.js";
import { store } from "../store.js";
import { latest, usable, valueOf } from "./reading.js";

const BRIEFLY = { running: "on", stopped: "off", tripped: "trip", unknown: "?" };

/** `running`, `stopped`, `tripped` or `unknown`. */
export function pumpState(name) {
  const running = latest(`${name}.running`);
  if (!usable(running)) return "unknown";
  if (running.value) return "running";
  return valueOf(`${name}.tripped`) ? "tripped" : "stopped";
}

export function pumpSymbol(name, { brief = false } = {}) {
  const state = pumpState(name);
  const assumed = state !== "unknown" && latest(`${name}.running`).inferred;
  const title = assumed ? `No tag reports ${name}, so it is taken to be ${state}` : `${name}: ${state}`;
  const word = brief ? BRIEFLY[state] : state;
  return h("span.pump", { class: state, title, "data-pump": name }, h("i"), assumed ? h("em", "≈", word) : word);
}

export function pumpNames() {
  return store.line.stations.flatMap((station) => station.pumps.map((pump) => pump.name));
}

/** "P1" of "OPS2.P1". */
export function shortName(pump) {
  return pump.slice(pump.lastIndexOf(".") + 1);
}
