// What was predicted when a pump really started, stopped or tripped, beside what was then measured.

import { linkTo } from "../../address.js";
import { h } from "../../dom.js";
import { fetched } from "../../fetched.js";
import { note, panel, table, whenFetched } from "../../parts/panel.js";
import { reasonOf, verdictBadge } from "../../parts/verdict.js";
import { store } from "../../store.js";
import { moment } from "../../time.js";
import { quantity, signed } from "../../units.js";
import { label } from "../../words.js";
import { placeButton, tracesPanel } from "./traces.js";

const EVERY = 4000; // ms
const NONE = "None yet. A prediction is stored whenever a pump really starts, stops or trips.";

export function comparisonPanels(query) {
  const listed = fetched("predictions", () => "predictions", { every: EVERY });
  const predictions = listed.reply?.predictions ?? [];
  const id = query.get("id") ?? predictions[0]?.id;
  const columns = [
    ["Time", ({ time }) => moment(time)],
    [
      "Event",
      (each) =>
        h(
          "a",
          { href: linkTo("what-if", { page: "measured", id: each.id }), "aria-current": each.id === id },
          title(each),
        ),
    ],
    ["Verdict", ({ verdict }) => verdictBadge(verdict), "tight"],
  ];
  return [
    panel(
      { title: "Real events", kind: "real-events" },
      whenFetched(listed, () => table(columns, predictions, { key: (each) => each.id, empty: NONE })),
    ),
    id && compared(id, predictions.find((each) => each.id === id)?.complete ?? true),
  ];
}

function title({ events }) {
  return events.map(({ kind, subject }) => `${label(kind)} ${subject}`).join("; ");
}

function compared(id, complete) {
  const path = () => `predictions/${encodeURIComponent(id)}`;
  const found = fetched(`prediction ${id}`, path, { every: complete ? Infinity : EVERY, version: complete });
  if (!found.reply) return panel({ title: "Prediction" }, whenFetched(found));
  const { time, events, verdict, traces, errors } = found.reply;
  const series = [
    ["design", "Predicted", traces.predicted],
    ["twin", "Measured", traces.measured],
  ];
  return [
    panel(
      {
        title: `${title(found.reply)} at ${moment(time)}`,
        kind: "predicted",
        tools: !complete && h("span.tag", "still measuring"),
      },
      h("p.outcome", "Predicted: ", verdictBadge(verdict), " ", reasonOf(found.reply)),
    ),
    tracesPanel({ name: id, subject: events[0].subject, time: traces.time, series }),
    panel(
      { title: "Error: predicted minus measured" },
      errorTable(id, errors),
      note("A later pump or valve event ends the comparison."),
    ),
  ];
}

function errorTable(id, errors) {
  const rows = Object.entries(errors).filter(([signal]) => signal in store.line.signals);
  const columns = [
    ["Gauge", ([signal]) => placeButton(id, store.line.signals[signal].element, signal)],
    ["RMS", ([, { rms }]) => quantity(rms, "pressure_difference"), "number"],
    ["Worst", ([, { worst }]) => signed(quantity(worst, "pressure_difference")), "number"],
  ];
  return table(columns, rows, { empty: "Nothing is measured yet." });
}
