// The chart of a trend: one strip for each signal, over one time axis.

import { chart } from "../../charts/chart.js";
import { axis, curve, pen, plain, stacked, stripRange, timeScale } from "../../charts/style.js";
import { now, store } from "../../store.js";
import { convertAll, unit } from "../../units.js";

/**
 * `histories` has for each signal the daemon's reply, null while awaited, and for a gauge or meter also what the twin
 * expected. A line is drawn at the time `mark`, if there is one.
 */
export function strips(name, signals, histories, { start, end }, mark) {
  function figure({ height }) {
    const scale = timeScale(start, end);
    const panels = signals.map((signal, index) => strip(signal, histories[index], scale));
    const { traces, layout } = stacked(panels, scale.axis(), height);
    const x = mark && scale.place(mark);
    const shapes = mark ? [{ type: "line", yref: "paper", x0: x, x1: x, y0: 0, y1: 1, line: pen("design") }] : [];
    return { traces, layout: { ...layout, shapes } };
  }
  return chart({
    name,
    description: `Trends of ${signals.join(", ")}.`,
    inputs: [signals.join(" "), ...histories.flat()],
    figure,
  });
}

function strip(signal, [history, expected], scale) {
  const { dimension, measured } = store.line.signals[signal];
  const placed = (samples) => [
    samples.map(({ time }) => scale.place(time)),
    convertAll(
      samples.map(({ value }) => value),
      dimension,
    ),
  ];
  const samples = history ? held(history, dimension === "state") : [];
  const [x, values] = placed(samples);
  const twin = placed(expected ? held(expected) : []);
  const range = dimension === "state" ? [-0.2, 1.2] : stripRange([...values, ...twin[1]], dimension);
  const only = (quality) => values.map((value, index) => (samples[index].quality === quality ? value : null));
  const gaps = values.map((value) => (value == null ? range[0] : null));
  const ticks = {
    showticklabels: values.some((value) => value != null),
    tickvals: dimension === "state" ? [0, 1] : undefined,
  };
  return {
    title: history && !samples.length ? `${signal}: nothing recorded` : signal,
    yaxis: axis(unit(dimension), null, { range, hoverformat: ".5~r", ...ticks }),
    traces: measured
      ? [
          curve(`${signal}, by the twin`, "design", ...twin),
          curve(signal, "twin", x, only("good"), { line: { ...pen("twin"), width: 1.5 } }),
          curve(`${signal}, uncertain`, "doubtful", x, only("uncertain")),
          curve("", "gap", x, gaps, { hovertemplate: `${plain(signal)}: stale or bad<extra></extra>` }),
        ]
      : [curve(`${signal}, by the twin`, "design", x, values)],
  };
}

/**
 * The samples of a history as points to join. A value stands until the next one, so it is carried on to a change of
 * quality, across an unusually long wait (any wait, if `stepwise`), and to the end, though never into the future.
 */
function held({ start, end, before, time, value, quality }, stepwise) {
  const [from, to] = [Date.parse(start), Math.min(Date.parse(end), now())];
  const samples = time.map((each, index) => ({ time: Date.parse(each), value: value[index], quality: quality[index] }));
  if (before && from < to) samples.unshift({ ...before, time: from });
  const intervals = samples
    .slice(1)
    .map((sample, index) => sample.time - samples[index].time)
    .sort((a, b) => a - b);
  const wait = stepwise ? 0 : Math.max((to - from) / 100, 3 * (intervals[intervals.length >> 1] ?? 0));
  return samples.flatMap((sample, index) => {
    const next = samples[index + 1];
    const carried = !next || next.quality !== sample.quality || next.time - sample.time > wait;
    return carried ? [sample, { ...sample, time: Math.max(sample.time, next?.time ?? to) }] : [sample];
  });
}
