// What an operator can do to an alarm. Nothing shows as done before the daemon says that it is.

import { linkTo } from "../address.js";
import { act } from "../api.js";
import { h } from "../dom.js";
import { mayOperate, store } from "../store.js";
import { awaitsAcknowledgement } from "./priority.js";

export function actOn(alarm, action, text, body) {
  return act(`${text} (${alarm.subject})`, `alarms/${encodeURIComponent(alarm.id)}/${action}`, body);
}

// The second click of a double click would land on whichever alarm had taken the first one's place.
export function actionButton(alarm, action, text) {
  return h("button", {
    key: `${action} ${alarm.id}`,
    type: "button",
    disabled: store.lost,
    "aria-label": `${text}: ${alarm.headline}`,
    onclick: ({ detail }) => void (detail < 2 && actOn(alarm, action, text)),
  }, text);
}

export function acknowledgeButton(alarm) {
  return mayOperate() && awaitsAcknowledgement(alarm) && actionButton(alarm, "acknowledge", "Acknowledge");
}

/** A link to the trend of the alarm's evidence around the time that it was raised, if it has any. */
export function trendLink(alarm) {
  const signal = alarm.signals.filter((name) => name in store.line.signals).slice(0, 6);
  const href = linkTo("trends", { signal, around: alarm.raised_at, alarm: alarm.id });
  return signal.length > 0 && alarm.raised_at && h("a.button", { href, "aria-label": `Trend: ${alarm.headline}` }, "Trend");
}
