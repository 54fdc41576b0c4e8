// What the charts along the line share: the distance axis, the names of places, and the two limits.

import { store } from "../store.js";
import { convert, convertAll } from "../units.js";
import { axis, colour, curve, dots, plain, rem, steadyRange } from "./style.js";

function wholeLine() {
  const length = convert(store.line.length, "distance");
  return [-0.008 * length, 1.008 * length];
}

export function distanceAxis(more = {}) {
  return axis("Distance", "distance", { range: wholeLine(), ...more });
}

/** The elements of `kinds` as `{x, label}`. Only as many as fit in `width` pixels over `range` get their label. */
export function places(kinds, width, range = wholeLine()) {
  const letter = (rem(0.33) * (range[1] - range[0])) / width;
  const marks = [];
  for (const { name, at } of kinds.flatMap((kind) => store.line.elements.filter((each) => each.kind === kind))) {
    const x = convert(at, "distance");
    const crowded = marks.some(
      (mark) => mark.label && Math.abs(mark.x - x) < letter * (mark.label.length + name.length),
    );
    marks.push({ x, label: crowded ? "" : name });
  }
  return marks;
}

/** The distance axis marked by stations, ends and valves. */
export function landmarkAxis(width, range, more) {
  const marks = places(["station", "end", "valve"], width, range);
  return distanceAxis({
    title: {},
    side: "top",
    showline: false,
    gridcolor: colour("rule"),
    tickangle: 0,
    ticklabelstandoff: rem(0.35),
    ticklabeloverflow: "allow",
    tickfont: { color: colour("ink"), weight: 600 },
    tickvals: marks.map(({ x }) => x),
    ticktext: marks.map(({ label }) => plain(label)),
    ...more,
  });
}

/** MAOP and the minimum of `profile`, through `scale`, which takes pressures in SI to the chart's values. */
export function limitCurves(profile, scale, more = {}) {
  const x = convertAll(profile.distance, "distance");
  return [
    curve("MAOP", "limit", x, scale(profile.maop), more),
    curve("Minimum", "limit", x, scale(profile.minimum), more),
  ];
}

/** The names of the two limits of a pressure chart, under their right-hand ends. */
export function limitNames({ distance, maop, minimum }) {
  const x = convert(distance.at(-1), "distance");
  const name = (label, values) => ({ x, y: convert(values.at(-2), "pressure"), label, tip: label });
  const more = { textposition: "bottom left", hoverinfo: "skip", textfont: { size: rem(0.78) } };
  return dots([name("MAOP ", maop), name("Minimum ", minimum)], { opacity: 0, size: rem(0.3) }, more);
}

/** A range for `traces` that holds zero, and has room under the minimum for its name. */
export function pressureAxisRange(traces) {
  const [low, high] = steadyRange(0, ...traces.map(({ y }) => y));
  return [low - 0.02 * (high - low), high];
}

/** The value at `at` of `values`, which lie along the rising `distance`. */
export function along(distance, values, at) {
  const after = distance.findIndex((each) => each >= at);
  if (after <= 0) return values.at(after);
  const share = (at - distance[after - 1]) / (distance[after] - distance[after - 1]);
  return values[after - 1] + share * (values[after] - values[after - 1]);
}
