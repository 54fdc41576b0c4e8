// The chart of a trend: one strip for each signal, over one time axis.

import { chart } from "../../charts/chart.js";
import { axis, colour, curve, pen, plain, rem, stacked, steadyRange, timeScale } from "../../charts/style.js";
import { store } from "../../store.js";
import { convertAll, decimals, unit } from "../../units.js";

/** `histories` are the daemon's replies, or null while awaited. A line is drawn at the time `mark`, if there is one. */
export function strips(name, signals, histories, { start, end }, mark) {
  function figure({ height }) {
    const scale = timeScale(start, end);
    const panels = signals.map((signal, index) => strip(signal, histories[index], scale));
    const { traces, layout } = stacked(panels, scale.axis(), height);
    const x = mark && scale.place(mark);
    const shapes = mark ? [{ type: "line", yref: "paper", x0: x, x1: x, y0: 0, y1: 1, line: pen("design") }] : [];
    return { traces, layout: { ...layout, shapes } };
  }
  return chart({ name, description: `Trends of ${signals.join(", ")}.`, inputs: [signals.join(" "), ...histories], figure });
}

function strip(signal, history, scale) {
  const { dimension, measured } = store.line.signals[signal];
  const samples = history ? held(history) : [];
  const x = samples.map(({ time }) => scale.place(time));
  const values = convertAll(samples.map(({ value }) => value), dimension);
  const only = (...qualities) => values.map((value, index) => (qualities.includes(samples[index].quality) ? value : null));
  const range = dimension === "state" ? [-0.2, 1.2] : widened(steadyRange(values), 10 ** (1 - decimals(dimension)));
  const gaps = samples.map(({ value }) => (value == null ? range[0] : null));
  const empty = history && !samples.length ? ": nothing recorded" : "";
  return {
    title: `${signal}${empty}`,
    yaxis: axis(unit(dimension), null, { range, hoverformat: ".5~r", showticklabels: values.some((value) => value != null), ...(dimension === "state" && { tickvals: [0, 1] }) }),
    traces: [
      curve(signal, measured ? "twin" : "design", x, only("good"), { line: { ...pen(measured ? "twin" : "design"), width: 1.5 } }),
      curve(`${signal}, uncertain`, "doubtful", x, only("uncertain")),
      curve("", "doubtful", x, gaps, { line: { color: colour("doubt"), width: rem(0.8) }, hovertemplate: `${plain(signal)}: stale or bad<extra></extra>` }),
    ],
  };
}

// Noise on a steady value must not be blown up to fill the strip.
function widened([low, high], least) {
  const room = Math.max(Math.max(least, 0.02 * Math.abs(high)) - (high - low), 0) / 2;
  return [low - room, high + room];
}

/**
 * The samples of a history as points to join. A value stands until the next one, so it is carried on to a change of
 * quality, across a wait of many pixels, and to the end.
 */
export function held({ start, end, before, time, value, quality }) {
  const [from, to] = [start, end].map(Date.parse);
  const samples = time.map((each, index) => ({ time: Date.parse(each), value: value[index], quality: quality[index] }));
  if (before) samples.unshift({ ...before, time: from });
  const wait = (to - from) / 50;
  return samples.flatMap((sample, index) => {
    const next = samples[index + 1];
    const carried = !next || next.quality !== sample.quality || next.time - sample.time > wait;
    return carried ? [sample, { ...sample, time: Math.max(sample.time, next?.time ?? to) }] : [sample];
  });
}
