// How the alarms performed over a period, by the measures of ISA-18.2.

import { withQuery } from "../../api.js";
import { chart } from "../../charts/chart.js";
import { axis, colour, curve, legend, timeScale } from "../../charts/style.js";
import { h } from "../../dom.js";
import { fetched } from "../../fetched.js";
import { bar, facts, failure, panel, table, whenFetched } from "../../parts/panel.js";
import { period, periodPicker, periodQuery } from "../../parts/period.js";
import { priorityMark } from "../../parts/priority.js";
import { dateTime, duration, MINUTE, moment } from "../../time.js";
import { quantity } from "../../units.js";
import { label } from "../../words.js";

const SPANS = [12 * 3600, 86_400, 7 * 86_400, 30 * 86_400];
const FLOOD = 10;

const ALARM = ["Alarm", ({ kind, subject }) => `${label(kind)}, ${subject}`];
const COUNT = ["Count", ({ count }) => count, "number"];
const SHARE = [
  ["Share", ({ share }) => quantity(share, "fraction"), "number"],
  ["", ({ share }) => bar(share)],
];
const FROM_TO = [
  ["From", ({ start }) => moment(start)],
  ["To", ({ end }) => (end ? moment(end) : "still")],
];
const LENGTH = ["For", (row) => duration(row.duration), "number"];
const SET_ASIDE = [ALARM, ...FROM_TO, LENGTH, ["By", ({ who }) => who], ["Reason", ({ reason }) => reason]];

const TABLES = {
  most_frequent: ["Ten most frequent", [ALARM, COUNT, ...SHARE]],
  priorities: [
    "Priority split",
    [["Priority", ({ priority }) => [priorityMark({ priority }), " ", label(priority)]], COUNT, ...SHARE],
  ],
  floods: [`Floods: over ${FLOOD} in 10 minutes`, [...FROM_TO, COUNT]],
  chattering: ["Chattering", [ALARM, COUNT]],
  stale: ["Stale: standing for over a day", [ALARM, ["Raised", (row) => moment(row.raised_at)], LENGTH]],
  off_scan: ["Off scan", [["What", ({ kind, subject }) => `${label(kind)} ${subject}`], ...FROM_TO, LENGTH]],
  shelved: ["Shelved", SET_ASIDE],
  out_of_service: ["Out of service", SET_ASIDE],
};
const MOST_ROWS = 100;

export function alarmReport(query) {
  const shown = period(query, 86_400);
  const path = () => withQuery("alarms/report", periodQuery(shown));
  const found = fetched(`alarm report ${shown.name}`, path, { every: shown.live ? MINUTE : Infinity });
  const tools = [periodPicker(shown, SPANS), h("button", { type: "button", onclick: () => print() }, "Print")];
  return h(
    "div.report.scroll",
    { key: "report" },
    panel(
      { title: "Alarm report", kind: "wide", tools },
      whenFetched(found, (report) => [failure(report.note), summary(report, shown)]),
    ),
    found.reply &&
      Object.entries(TABLES).map(([name, [title, columns]]) => {
        const rows = found.reply[name];
        const cut = rows.length > MOST_ROWS && h("span.tag.doubt", `first ${MOST_ROWS} of ${rows.length}`);
        return panel({ title, tools: cut }, table(columns, rows.slice(0, MOST_ROWS)));
      }),
  );
}

function summary(report, shown) {
  const { mean, peak, target } = report.per_10_minutes;
  return [
    facts(
      ["Period", `${dateTime(report.start)} to ${dateTime(report.end)}`],
      ["Twin running for", duration(report.watched)],
      ["Annunciated", report.annunciated],
      [`Mean per 10 minutes (target about ${target})`, mean?.toFixed(2)],
      ["Most in 10 minutes", peak],
      ["Time in flood", quantity(report.flood_share, "fraction")],
    ),
    chart({
      name: `rate ${shown.name}`,
      description: "Alarms in each 10 minutes.",
      inputs: [report],
      figure: () => rate(report),
    }),
    legend(["design", "Target"], ["limit", "Flood"]),
  ];
}

function rate({ start, end, per_10_minutes: { intervals, peak, target } }) {
  const scale = timeScale(start, end);
  const level = (name, role, count) => curve(name, role, [start, end].map(scale.place), [count, count]);
  const bars = {
    type: "bar",
    x: intervals.map(({ time }) => scale.place(time)),
    y: intervals.map(({ count }) => count),
    width: 10 * MINUTE,
    offset: 0,
    marker: { color: colour("soft"), line: { color: colour("soft"), width: 1 } },
    hovertemplate: "%{y} from %{x}<extra></extra>",
  };
  return {
    traces: [bars, level("Target", "design", target), level("Flood", "limit", FLOOD)],
    layout: {
      xaxis: scale.axis(),
      yaxis: axis("Alarms per 10 min", null, { range: [0, 1.15 * Math.max(peak, FLOOD)], fixedrange: true }),
    },
  };
}
