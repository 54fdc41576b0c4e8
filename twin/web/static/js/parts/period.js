// The stretch of time that a view looks at, kept in its address: the last `span` seconds, or `start` to `end`.

import { amend } from "../address.js";
import { h } from "../dom.js";
import { now } from "../store.js";
import { dateTime, duration, iso } from "../time.js";
import { select } from "./panel.js";

/** `{start, end, live, name}` in milliseconds. A live period ends now, and `name` stays the same as it moves. */
export function period(query, usualSpan) {
  const [start, end] = [query.get("start"), query.get("end")].map((time) => Date.parse(time));
  if (start < end) return { start, end, live: false, name: `${start} ${end}` };
  const asked = Number(query.get("span"));
  const span = asked > 0 && asked < 1e9 ? asked : usualSpan;
  return { start: now() - 1000 * span, end: now(), live: true, name: String(span) };
}

/** The query that asks the daemon for the period. */
export function periodQuery({ start, end, live }) {
  return { start: iso(start), end: live ? null : iso(end) };
}

/** A choice of `spans` in seconds, or of two times. */
export function periodPicker(shown, spans) {
  const offered = shown.live ? [...new Set([...spans, Number(shown.name)])] : spans;
  const options = [...offered.map((span) => [span, `Last ${duration(span)}`]), ["fixed", "From … to …"]];
  const choose = (span) =>
    amend(
      span === "fixed"
        ? { start: iso(shown.start), end: iso(shown.end) }
        : { span, start: null, end: null, around: null },
    );
  return [
    select(options, shown.live ? shown.name : "fixed", choose, { "aria-label": "Period" }),
    !shown.live &&
      h(
        "form.row",
        { onsubmit: setTimes },
        timeField("start", "From", shown.start),
        timeField("end", "to", shown.end),
        h("button", "Show"),
      ),
  ];
}

function timeField(name, text, time) {
  const value = dateTime(time).replace(" ", "T");
  const oninput = ({ target }) => target.form.elements.end.setCustomValidity("");
  return h("label", text, h("input", { type: "datetime-local", step: 1, required: true, name, value, oninput }));
}

function setTimes(event) {
  event.preventDefault();
  const fields = event.target.elements;
  const [start, end] = [fields.start, fields.end].map(({ value }) => Date.parse(value));
  if (start < end) {
    amend({ start: iso(start), end: iso(end) });
  } else {
    fields.end.setCustomValidity("The end must come after the start.");
    fields.end.reportValidity();
  }
}
