// A what-if's result: the verdict, the envelope along the line, the traces at a place, and when the wave gets there.

import { chart, zoomOf } from "../../charts/chart.js";
import { distanceAxis, landmarkAxis, limitCurves, limitNames, pressureAxisRange } from "../../charts/route.js";
import { axis, baseLayout, colour, curve, dots, legend, rem } from "../../charts/style.js";
import { h } from "../../dom.js";
import { panel, table } from "../../parts/panel.js";
import { reasonOf, verdictBadge } from "../../parts/verdict.js";
import { store } from "../../store.js";
import { ago, duration, moment } from "../../time.js";
import { convert, convertAll, quantity } from "../../units.js";
import { capital, label } from "../../words.js";
import { placeButton, tracesPanel } from "./traces.js";

const DIMENSIONS = { npsh_margin: "head", operating_region: "flow" };

export function answerPanels(answer) {
  const { start, events, time, signals } = answer;
  const settled =
    answer.settling_time == null
      ? "It has not settled by then."
      : `It settles after ${duration(answer.settling_time)}.`;
  const basis = `From the line at ${moment(start)}, ${ago(start)} ago, for ${duration(time.at(-1))}. ${settled}`;
  return [
    panel(
      { title: capital(events.join("; ")), kind: "wide", tools: h("span.quiet", basis) },
      h("p.outcome", { role: "status" }, verdictBadge(answer.verdict), " ", reasonOf(answer)),
    ),
    panel(
      { title: "Envelope", tools: legend(["twin", "Highest and lowest"], ["design", "Before"], ["limit", "Limits"]) },
      envelopeChart(answer),
    ),
    tracesPanel({ name: start, subject: events[0]?.split(" ")[1], time, series: [["twin", "Predicted", signals]] }),
    h(
      "div.side",
      panel(
        { title: "Limits", kind: "limits" },
        h(
          "div.scroll",
          breaches(answer),
          npsh(answer),
          answer.notes.map((text) => h("p.note", text)),
        ),
      ),
      panel({ title: "Arrival of the wave", kind: "arrivals" }, arrivals(answer)),
    ),
  ];
}

function envelopeChart({ start, envelope, violations }) {
  const name = `envelope ${start}`;
  function figure({ width }) {
    const x = convertAll(envelope.distance, "distance");
    const pressures = (values) => convertAll(values, "pressure");
    const passed = violations
      .filter(({ kind }) => kind.endsWith("pressure"))
      .map(({ kind, at, value }) => ({
        x: convert(at, "distance"),
        y: convert(value, "pressure"),
        tip: `${label(kind)}: ${quantity(value, "pressure")}`,
      }));
    const traces = [
      ...limitCurves(envelope, pressures),
      limitNames(envelope),
      curve("Lowest", "twin", x, pressures(envelope.lowest)),
      curve("Highest", "twin", x, pressures(envelope.highest), { fill: "tonexty", fillcolor: colour("shade") }),
      curve("Before", "design", x, pressures(envelope.initial)),
      dots(passed, { symbol: "circle-open", size: rem(1.3), line: { width: 3 } }, { cliponaxis: false }),
      curve("", "light", [], [], { xaxis: "x2" }),
    ];
    const { margin } = baseLayout();
    const layout = {
      margin: { ...margin, t: rem(1.9), r: rem(1.8) },
      xaxis: distanceAxis({ showgrid: false }),
      xaxis2: landmarkAxis(width - margin.l - margin.r, zoomOf(name).across, { overlaying: "x", matches: "x" }),
      yaxis: axis("Pressure", "pressure", { range: pressureAxisRange(traces) }),
    };
    return { traces, layout };
  }
  return chart({ name, description: "The highest and lowest predicted pressure along the line.", inputs: [], figure });
}

function breaches({ violations, warnings }) {
  const figure = (name) => (row) => quantity(row[name], DIMENSIONS[row.kind] ?? "pressure");
  const columns = [
    ["Limit", (row) => [h(violations.includes(row) ? "strong" : "span", label(row.kind)), h("p.quiet", row.subject)]],
    ["After", ({ time }) => duration(time), "number"],
    ["Reaches", (row) => [figure("value")(row), h("p.quiet", `limit ${figure("limit")(row)}`)], "number"],
  ];
  return table(columns, [...violations, ...warnings], { empty: "No limit is passed or neared." });
}

function npsh(answer) {
  const columns = [
    ["Pump", ([pump]) => pump],
    ["After", ([, { time }]) => duration(time), "number"],
    ["Least NPSH margin", ([, { margin }]) => quantity(margin, "head"), "number"],
  ];
  return table(columns, Object.entries(answer.npsh), { empty: "No pump's NPSH is known." });
}

function arrivals(answer) {
  const earliest = new Map();
  for (const [signal, time] of Object.entries(answer.arrivals)) {
    const { element, at } = store.line.signals[signal];
    earliest.set(element, { element, at, time: Math.min(time ?? Infinity, earliest.get(element)?.time ?? Infinity) });
  }
  const columns = [
    ["Place", ({ element }) => placeButton(answer.start, element)],
    ["At", ({ at }) => quantity(at, "distance"), "number"],
    ["After", ({ time }) => (time === Infinity ? h("span.quiet", "not felt") : quantity(time, "duration")), "number"],
  ];
  return table(columns, [...earliest.values()]);
}
