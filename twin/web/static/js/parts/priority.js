// An alarm's priority, told by shape, number and colour together.

import { h } from "../dom.js";
import { store } from "../store.js";

export const PRIORITIES = ["critical", "high", "medium", "low"];
export const SYMBOLS = { critical: "square", high: "triangle-up", medium: "diamond", low: "circle" };

/** The states in which an alarm is put before the operator. */
const PRESENTED = ["unacknowledged", "acknowledged", "returned_unacknowledged"];

export function presented({ state }) {
  return PRESENTED.includes(state);
}

export function standing(alarm) {
  return alarm.active && presented(alarm);
}

export function awaitsAcknowledgement({ state }) {
  return state === "unacknowledged" || state === "returned_unacknowledged";
}

/** `state` makes it blink until acknowledged, and fade once the alarm has cleared or is set aside. */
export function priorityMark({ priority, state }) {
  const name = `${priority} priority`;
  return h(
    "span.priority",
    { class: `${priority} ${state ?? ""}`, role: "img", "aria-label": name, title: name },
    PRIORITIES.indexOf(priority) + 1,
  );
}

/** The mark of the most urgent alarm that stands on any of `subjects`. */
export function markOn(...subjects) {
  const alarm = store.alarms.alarms.find((each) => standing(each) && subjects.includes(each.subject));
  return alarm && priorityMark(alarm);
}
