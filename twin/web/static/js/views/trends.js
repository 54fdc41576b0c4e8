// Any signals against time, each in its own strip, live or for a chosen period.

import { amend } from "../address.js";
import { withQuery } from "../api.js";
import { zoomOf } from "../charts/chart.js";
import { legend, timeScale } from "../charts/style.js";
import { h } from "../dom.js";
import { fetched } from "../fetched.js";
import { failure, note, panel } from "../parts/panel.js";
import { period, periodPicker, periodQuery } from "../parts/period.js";
import { priorityMark } from "../parts/priority.js";
import { now, store } from "../store.js";
import { iso, MINUTE, moment } from "../time.js";
import { system } from "../units.js";
import { MOST_SIGNALS, signalPicker } from "./trends/picker.js";
import { strips } from "./trends/strips.js";

const SPANS = [300, 900, 3600, 4 * 3600, 12 * 3600, 86_400, 7 * 86_400, 30 * 86_400];
const AROUND = 10 * MINUTE; // on each side of an alarm
const POINTS = 1500;

export function trendsView(query) {
  const signals = chosenSignals(query);
  const around = Date.parse(query.get("around"));
  const whole = around && !query.has("start") ? periodAround(around) : period(query, 900);
  const name = `trend ${whole.name}`;
  const shown = zoomed(whole, zoomOf(name));
  const histories = signals.map((signal) => withExpected(signal).map((each) => history(each, whole, shown)));
  const problems = new Set(histories.flat().map(({ error, reply }) => error ?? reply?.note));
  const csv = withQuery("api/v1/history.csv", { signal: signals, ...periodQuery(shown), units: system() });
  const tools = [periodPicker(whole, SPANS), signals.length > 0 && exportButton(csv, shown)];
  return [
    signalPicker(signals, (signal) => amend({ signal: signal.length ? signal : "none" })),
    panel(
      { title: "Trends", tools },
      around > 0 && alarmCaption(query.get("alarm"), around),
      [...problems].map(failure),
      signals.length
        ? [
            strips(
              name,
              signals,
              histories.map((pair) => pair.map(({ reply }) => reply)),
              whole,
              around,
            ),
            legend(
              ["twin", "Measured"],
              ["design", "Inferred or expected by the twin"],
              ["doubtful", "Uncertain"],
              ["gap", "Stale or bad"],
            ),
          ]
        : note("Choose signals on the left."),
    ),
  ];
}

function chosenSignals(query) {
  const { signals } = store.line;
  if (query.has("signal")) {
    return [...new Set(query.getAll("signal"))].filter((name) => Object.hasOwn(signals, name)).slice(0, MOST_SIGNALS);
  }
  const gauges = Object.keys(signals).filter(
    (name) => signals[name].measured && signals[name].dimension === "pressure" && name.endsWith("pressure"),
  );
  const discharges = gauges.filter((name) => name.endsWith(".discharge_pressure"));
  return (discharges.length ? discharges : gauges).slice(0, 4);
}

function withExpected(signal) {
  const { measured, dimension } = store.line.signals[signal];
  return measured && ["pressure", "flow"].includes(dimension) ? [signal, `${signal}.expected`] : [signal];
}

function periodAround(time) {
  return { start: time - AROUND, end: time + AROUND, live: false, name: `around ${time}` };
}

function zoomed(whole, zoom) {
  if (!zoom.across) return whole;
  const [start, end] = zoom.across.map(timeScale(whole.start, whole.end).time);
  return { start, end: Math.max(end, start + 1), live: false, name: `${start} ${end}` };
}

// Zooming in asks again, since a long period comes thinned.
function history(signal, whole, shown) {
  const growing = shown.end > now() - MINUTE;
  const every = growing ? Math.min(Math.max((shown.end - shown.start) / 600, 2000), MINUTE) : Infinity;
  const path = () => withQuery("history", { signal, ...periodQuery(shown), points: POINTS });
  return fetched(`history ${signal} ${whole.name}`, path, { every, version: shown.name });
}

function exportButton(href, { start, end }) {
  const title = `Every sample from ${moment(start)} to ${moment(end)}`;
  return h("a.button", { href, title, download: "" }, "Export CSV");
}

function alarmCaption(id, time) {
  const path = () => withQuery("alarms/history", { id, start: iso(time - 1), end: iso(time + 1) });
  const alarm = id && fetched(`alarm ${id} ${time}`, path).reply?.events.at(-1)?.alarm;
  return (
    alarm &&
    h(
      "p.row",
      priorityMark({ priority: alarm.priority }),
      h("time", moment(time)),
      h("strong", alarm.headline),
      alarm.detail,
    )
  );
}
