// The pressure sawtooth and the head over terrain: design, twin and measured, between MAOP and the minimum.

import { chart, zoomOf } from "../../charts/chart.js";
import {
  along,
  distanceAxis,
  landmarkAxis,
  limitCurves,
  limitNames,
  places,
  pressureAxisRange,
} from "../../charts/route.js";
import { axis, baseLayout, colour, curve, dots, legend, rem, steadyRange } from "../../charts/style.js";
import { h } from "../../dom.js";
import { panel } from "../../parts/panel.js";
import { PRIORITIES, standing, SYMBOLS } from "../../parts/priority.js";
import { latest } from "../../parts/reading.js";
import { store } from "../../store.js";
import { convert, convertAll, quantity } from "../../units.js";

const NAME = "profile";
const PENS = { good: "twin", uncertain: "unsure", stale: "doubtful", bad: "doubtful" };
const LOWER = { xaxis: "x2", yaxis: "y2" };

export function profilePanel() {
  const { profile, twin, state, alarms } = store;
  const key = legend(
    [PENS[twin.quality], "Twin"],
    ["design", "Design"],
    ["limit", profile.maop.some((maop) => maop != null) ? "Limits" : "Minimum (MAOP not given)"],
    ["measured", "Measured"],
    ["uncertain", "Uncertain"],
    ["unknown", "Stale or bad"],
  );
  return panel(
    { title: "Pressure and head along the line", kind: "profile", tools: [caveats(), key] },
    chart({
      name: NAME,
      description: "Pressure along the line, and below it the head over the terrain.",
      inputs: [profile, twin, state, alarms],
      figure,
    }),
  );
}

function caveats() {
  const { pressure, quality } = store.twin;
  return [
    quality !== "good" && h("span.tag.doubt", pressure ? `twin ${quality}` : "twin not started"),
    !store.profile.design && h("span.tag.doubt", "no design profile for these pumps"),
  ];
}

function figure({ width, height }) {
  const { distance, elevation, specific_weight: weight } = store.profile;
  const pressureAt = (pressure) => convert(pressure, "pressure");
  const headAt = (pressure, at) =>
    convert(along(distance, elevation, at) + pressure / along(distance, weight, at), "head");
  const pressures = (values) => convertAll(values, "pressure");
  const heads = (values) =>
    convertAll(
      values.map((p, i) => (p == null ? null : elevation[i] + p / weight[i])),
      "head",
    );

  const upper = [...curves(pressures), limitNames(store.profile), ...gauges(pressureAt)];
  const lower = [...curves(heads, LOWER), ...gauges(headAt, LOWER)];
  const ground = convertAll(elevation, "head");
  const pressureRange = pressureAxisRange(upper);
  const headRange = steadyRange(ground, ...lower.map(({ y }) => y));
  const { margin } = baseLayout();
  const zoom = zoomOf(NAME);
  const across = [width - margin.l - margin.r, zoom.across];
  const [floor, ceiling] = zoom.ranges.yaxis ?? pressureRange;
  return {
    traces: [
      ...terrain(ground, headRange[0]),
      ...lower,
      ...upper,
      pointNames(across, floor),
      alarmMarks([floor, ceiling], across),
    ],
    layout: {
      margin: { ...margin, t: rem(1.9) },
      xaxis: landmarkAxis(...across, { anchor: "y" }),
      yaxis: axis("Pressure", "pressure", { domain: [0.37 + rem(1.8) / height, 1], range: pressureRange }),
      xaxis2: distanceAxis({ anchor: "y2", matches: "x" }),
      yaxis2: axis("Head", "head", { anchor: "x2", domain: [0, 0.36], range: headRange }),
    },
  };
}

function curves(scale, more = {}) {
  const { distance, design } = store.profile;
  const twin = store.twin.pressure ?? [];
  const x = convertAll(distance, "distance");
  const shading = design && store.twin.quality !== "stale" ? { fill: "tonexty", fillcolor: colour("shade") } : {};
  return [
    ...limitCurves(store.profile, scale, more),
    curve("Design", "design", x, scale(design ?? []), more),
    curve("Twin", PENS[store.twin.quality], x, scale(twin), { ...shading, ...more }),
  ];
}

function terrain(ground, floor) {
  const x = convertAll(store.profile.distance, "distance");
  return [
    curve("", "light", [x[0], x.at(-1)], [floor, floor], { ...LOWER, hovertemplate: null, hoverinfo: "skip" }),
    curve("Ground", "light", x, ground, { ...LOWER, fill: "tonexty", fillcolor: colour("ground") }),
  ];
}

// A gauge that is stale or bad is a cross at what the twin expects, so that its old value is never read as live.
function gauges(scale, more = {}) {
  const found = { good: [], uncertain: [], unknown: [] };
  for (const signal of Object.keys(store.state.signals)) {
    const { dimension, measured, at } = store.line.signals[signal] ?? {};
    if (dimension !== "pressure" || !measured) continue;
    const { value, quality, expected, design, inferred } = latest(signal);
    const known = quality in found && value != null && !inferred;
    const figures = `twin ${quantity(expected, dimension)}, design ${quantity(design, dimension)}`;
    found[known ? quality : "unknown"].push({
      x: convert(at, "distance"),
      y: scale(known ? value : (expected ?? design ?? 0), at),
      tip: `${signal}: ${known ? quantity(value, dimension) : quality}, ${figures}`,
    });
  }
  const outline = { color: colour("doubt"), width: 2 };
  return [
    dots(found.good, {}, more),
    dots(found.uncertain, { color: colour("panel"), line: outline }, more),
    dots(found.unknown, { symbol: "x-thin", line: outline }, more),
  ];
}

function pointNames(across, floor) {
  const names = places(["point", "offtake", "relief"], ...across).map((place) => ({
    ...place,
    y: floor,
    tip: place.label,
  }));
  const marker = { symbol: "line-ns", size: rem(0.4), line: { color: colour("faint"), width: 1 } };
  return dots(names, marker, { textposition: "bottom center", textfont: { size: rem(0.78) }, cliponaxis: false });
}

// Where marks would cover each other, only the most urgent is drawn.
function alarmMarks([low, high], [width, range]) {
  const room = (rem(1.2) / width) * (range ? range[1] - range[0] : convert(store.line.length, "distance"));
  const alarms = [];
  for (const alarm of store.alarms.alarms.filter((each) => standing(each) && each.at != null)) {
    if (alarms.every(({ at }) => Math.abs(convert(at - alarm.at, "distance")) > room)) alarms.push(alarm);
  }
  const marks = alarms.map(({ at, priority, headline }) => ({
    x: convert(at, "distance"),
    y: high - 0.045 * (high - low),
    label: String(PRIORITIES.indexOf(priority) + 1),
    tip: headline,
  }));
  const marker = {
    size: alarms.map(({ priority }) => rem(priority === "high" ? 1.7 : 1.3)),
    opacity: 1,
    symbol: alarms.map(({ priority }) => SYMBOLS[priority]),
    color: alarms.map(({ priority }) => colour(priority)),
  };
  const textfont = { weight: 700, color: alarms.map(({ priority }) => (priority === "critical" ? "#fff" : "#000")) };
  return dots(marks, marker, { textposition: "middle center", textfont, cliponaxis: false });
}
