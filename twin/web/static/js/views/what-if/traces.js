// A prediction's pressures and flow against time, at the place that the operator chooses.

import { chart } from "../../charts/chart.js";
import { axis, curve, legend, stacked, stripRange } from "../../charts/style.js";
import { h } from "../../dom.js";
import { note, panel, select } from "../../parts/panel.js";
import { changing, store } from "../../store.js";
import { convertAll, unit } from "../../units.js";

let chosen = { name: null, place: null };

/** Shows `place` in the traces of the prediction called `name`. */
export function placeButton(name, place, text = place) {
  return h(
    "button.link",
    { type: "button", title: "Show the traces here", onclick: changing(() => (chosen = { name, place })) },
    text,
  );
}

/** `series` are `[pen, title, values by signal]` over `time` in seconds. It opens at the place of `subject`. */
export function tracesPanel({ name, subject, time, series }) {
  const [[, , first]] = series;
  const all = Object.keys(store.line.signals).filter(
    (signal) => signal in first && /^[^.]+\.(\w*pressure|flow)$/.test(signal),
  );
  const places = [...new Set(all.map((signal) => store.line.signals[signal].element))];
  const place = [chosen.name === name && chosen.place, subject?.split(".")[0], places[0]].find((each) =>
    places.includes(each),
  );
  if (!place) return panel({ title: "Traces" }, note("No gauge is on this line."));
  const signals = all.filter((signal) => store.line.signals[signal].element === place);
  const choose = changing((value) => (chosen = { name, place: value }));
  const tools = [
    series.length > 1 && legend(...series),
    select(
      places.map((each) => [each, each]),
      place,
      choose,
      { "aria-label": "Place" },
    ),
  ];
  return panel(
    { title: "Traces", tools },
    chart({
      name: `traces ${name}`,
      description: `Traces at ${place}.`,
      inputs: [place, ...series.map(([, , values]) => values)],
      figure: ({ height }) =>
        stacked(
          signals.map((signal) => strip(signal, time, series)),
          axis("Time from the start", "duration", { range: [-0.01 * time.at(-1), time.at(-1)] }),
          height,
        ),
    }),
  );
}

function strip(signal, time, series) {
  const { dimension } = store.line.signals[signal];
  const traces = series.map(([role, title, values]) =>
    curve(title, role, time, convertAll(values[signal] ?? [], dimension)),
  );
  const range = stripRange(
    traces.flatMap(({ y }) => y),
    dimension,
  );
  return { title: signal, yaxis: axis(unit(dimension), null, { range, hoverformat: ".5~r" }), traces };
}
