// From the API's SI to the units on the screen. The daemon supplies the factors, so both always agree.

import { preferences } from "./preferences.js";
import { store } from "./store.js";

export const UNKNOWN = "–";

// A small value of these is still worth three figures.
const SCALE_FREE = new Set(["flow", "power", "diameter", "viscosity", "number"]);

export function system() {
  return preferences.units ?? store.line.display.system;
}

function measure(dimension) {
  return store.line.display.units[system()][dimension];
}

/** As the daemon reads it. */
export function writtenUnit(dimension) {
  return measure(dimension).unit;
}

export function unit(dimension) {
  return writtenUnit(dimension).replace("m3", "m³").replace("ft3", "ft³");
}

export function convert(value, dimension) {
  const { scale, offset } = measure(dimension);
  return value == null ? null : (value - offset) / scale;
}

export function convertAll(values, dimension) {
  const { scale, offset } = measure(dimension);
  return values.map((value) => (value == null ? null : (value - offset) / scale));
}

export function decimals(dimension) {
  const usual = measure(dimension).decimals;
  return dimension === "distance" && convert(store.line.length, dimension) < 10 ? usual + 1 : usual;
}

/** The rounded figure without its unit. `finer` adds decimals. */
export function number(value, dimension, finer = 0) {
  if (value == null) return UNKNOWN;
  const shown = convert(value, dimension);
  let places = decimals(dimension);
  if (SCALE_FREE.has(dimension) && Math.abs(shown) >= 10 ** -(places + 2)) {
    places = Math.max(places, Math.min(2 - Math.floor(Math.log10(Math.abs(shown))), places + 2));
  } else if (dimension === "velocity" && Math.abs(shown) >= 100) {
    places = 0;
  }
  return fixed(shown, places + finer);
}

export function fixed(value, places) {
  const text = Math.abs(value).toFixed(places);
  return value < 0 && Number(text) ? `−${text}` : text;
}

export function quantity(value, dimension, finer = 0) {
  return value == null ? UNKNOWN : `${number(value, dimension, finer)}\u00a0${unit(dimension)}`.trimEnd();
}

export function signed(text) {
  return Number.parseFloat(text) > 0 ? `+${text}` : text;
}

/** A column's or an axis's title, as in "Pressure (barg)". */
export function titled(title, dimension) {
  return unit(dimension) ? `${title} (${unit(dimension)})` : title;
}

export function bytes(count) {
  if (count == null) return UNKNOWN;
  const power = Math.min(4, Math.floor(Math.log10(Math.max(count, 1)) / 3));
  return `${(count / 1000 ** power).toFixed(power ? 1 : 0)}\u00a0${["B", "kB", "MB", "GB", "TB"][power]}`;
}
