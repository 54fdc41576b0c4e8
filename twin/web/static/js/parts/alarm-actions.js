// What an operator can do to an alarm. Nothing shows as done before the daemon says that it is.

import { linkTo } from "../address.js";
import { act } from "../api.js";
import { h } from "../dom.js";
import { mayOperate, now, store } from "../store.js";
import { awaitsAcknowledgement } from "./priority.js";

export function actOn(alarm, action, text, body) {
  return act(`${text} (${alarm.subject})`, `alarms/${encodeURIComponent(alarm.id)}/${action}`, body);
}

// A click must not land on an alarm that has only just taken the place of the one it was meant for. So the second
// click of a double click does nothing, and neither does one on an alarm that has not been there long enough to read.
export function actionButton(alarm, action, text) {
  const unread = Math.abs(now() - Date.parse(alarm.raised_at)) < 1000;
  return h(
    "button",
    {
      key: `${action} ${alarm.id}`,
      type: "button",
      disabled: store.lost || unread,
      "aria-label": `${text}: ${alarm.headline}`,
      onclick: ({ detail }) => void (detail < 2 && actOn(alarm, action, text)),
    },
    text,
  );
}

export function acknowledgeButton(alarm) {
  return mayOperate() && awaitsAcknowledgement(alarm) && actionButton(alarm, "acknowledge", "Acknowledge");
}

/** A link to the trend of the alarm's evidence around the time that it was raised, if it has any. */
export function trendLink(alarm) {
  const signal = alarm.signals.filter((name) => name in store.line.signals).slice(0, 6);
  const href = linkTo("trends", { signal, around: alarm.raised_at, alarm: alarm.id });
  return (
    signal.length > 0 && alarm.raised_at && h("a.button", { href, "aria-label": `Trend: ${alarm.headline}` }, "Trend")
  );
}
