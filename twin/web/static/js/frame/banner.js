// The strip on every view that shows the most urgent alarm, or says how far a quiet screen can be trusted.

import { linkTo } from "../address.js";
import { h } from "../dom.js";
import { acknowledgeButton, trendLink } from "../parts/alarm-actions.js";
import { awaitsAcknowledgement, presented, PRIORITIES, priorityMark, standing } from "../parts/priority.js";
import { unknownSignals } from "../parts/reading.js";
import { store } from "../store.js";
import { moment } from "../time.js";
import { counted, words } from "../words.js";
import { silence, sounding } from "./horn.js";

export function banner() {
  const alarms = store.alarms.alarms.filter(presented);
  const first = alarms.find(({ state }) => state === "unacknowledged") ?? alarms.find(standing) ?? alarms[0];
  const urgent = first?.state === "unacknowledged";
  return h(
    "section.banner",
    { class: first && standing(first) && `${first.priority} ${first.state}`, "aria-label": "Alarm banner" },
    first ? foremost(first) : h("p.foremost", store.lost ? "Alarms unknown" : "No alarms"),
    h("span.unseen", { role: "alert" }, urgent && `${first.priority} alarm: ${words(first.kind)}, ${first.subject}`),
    h("div.counts", doubts(), alarms.length > 0 && counts(alarms)),
    sounding() && h("button", { type: "button", onclick: silence, "aria-keyshortcuts": "S" }, "Silence"),
    first && [trendLink(first), acknowledgeButton(first)],
  );
}

function foremost(alarm) {
  return h(
    "a.foremost",
    { href: linkTo("alarms"), title: alarm.message },
    priorityMark(alarm),
    h("time", moment(alarm.raised_at)),
    !alarm.active && h("span.tag", "cleared"),
    h("span", h("strong", alarm.headline), " ", alarm.detail),
  );
}

function counts(alarms) {
  const waiting = alarms.filter(awaitsAcknowledgement).length;
  return h(
    "a",
    { href: linkTo("alarms") },
    PRIORITIES.map((priority) => {
      const count = alarms.filter((alarm) => alarm.priority === priority && alarm.active).length;
      return count > 0 && h("span", priorityMark({ priority }), `×${count}`);
    }),
    waiting > 0 && h("strong", `${waiting} to acknowledge`),
  );
}

// What a quiet banner does not cover.
function doubts() {
  const unknown = unknownSignals().length;
  const aside = store.alarms.alarms.filter(({ state }) => state === "shelved" || state === "out_of_service").length;
  return [
    store.twin?.quality === "stale" && h("a.tag.doubt", { href: linkTo("health") }, "twin has no data"),
    unknown > 0 && h("a.tag.doubt", { href: linkTo("health") }, `${counted(unknown, "value")} unknown`),
    aside > 0 && h("a.tag", { href: linkTo("alarms") }, `${aside} set aside`),
  ];
}
