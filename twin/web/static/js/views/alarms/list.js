// Every alarm that is not normal: those before the operator, with what they suppress, and those set aside.

import { h } from "../../dom.js";
import { acknowledgeButton, actionButton, trendLink } from "../../parts/alarm-actions.js";
import { action, panel, table } from "../../parts/panel.js";
import { presented, priorityMark } from "../../parts/priority.js";
import { mayOperate, store } from "../../store.js";
import { ago, moment } from "../../time.js";
import { quantity } from "../../units.js";
import { counted, label } from "../../words.js";
import { setAsideButton } from "./set-aside.js";

const STATES = { returned_unacknowledged: "Cleared, unacknowledged" };
const byId = { key: ({ id }) => id };

export function alarmList() {
  const { alarms } = store.alarms;
  const inState = (...states) => alarms.filter(({ state }) => states.includes(state));
  const hint = !mayOperate() && h("span.quiet", "Acknowledging and shelving need the operator role.");
  return h(
    "div.side",
    { key: "now" },
    panel(
      { title: "Alarms", kind: "alarm-list", tools: hint },
      table(PRESENTED, alarms.filter(presented), { ...byId, empty: store.lost ? "Not known." : "No alarms." }),
    ),
    panel(
      { title: "Shelved and out of service", kind: "aside" },
      table(ASIDE, inState("shelved", "out_of_service"), byId),
    ),
    panel({ title: "Suppressed", kind: "aside" }, table(SUPPRESSED, inState("suppressed"), byId)),
  );
}

const MARK = [h("span.unseen", "Priority"), priorityMark, "tight"];
const HIDDEN = ["Alarm", (alarm) => (alarm.active ? alarm.headline : `${label(alarm.kind)}, ${alarm.subject}`)];
const CONDITION = ["Condition", (alarm) => (alarm.active ? h("strong", "Active") : "Clear"), "tight"];

const PRESENTED = [
  MARK,
  ["Raised", (alarm) => [moment(alarm.raised_at), h("p.quiet", `${ago(alarm.raised_at)} ago`)], "tight"],
  ["Place", (alarm) => alarm.at != null && quantity(alarm.at, "distance"), "tight"],
  ["Alarm", description],
  ["State", stateOf, "tight"],
  action("Acknowledge", acknowledgeButton),
  action("Shelve", (alarm) => mayOperate() && setAsideButton(alarm, "shelve")),
  action(
    "Out of service",
    (alarm) => store.session.role === "engineer" && setAsideButton(alarm, "remove-from-service"),
  ),
  action("Trend", trendLink),
];

const ASIDE = [
  MARK,
  HIDDEN,
  CONDITION,
  [
    "State",
    (alarm) => (alarm.state === "shelved" ? `Shelved until ${moment(alarm.shelved_until)}` : "Out of service"),
    "tight",
  ],
  ["By", (alarm) => alarm.set_aside_by],
  ["Reason", (alarm) => alarm.reason],
  action("Bring back", restoreButton),
  action("Trend", trendLink),
];

const SUPPRESSED = [MARK, HIDDEN, CONDITION, ["Why", (alarm) => alarm.suppression]];

function description(alarm) {
  const grouped = store.alarms.alarms.filter(({ suppressed_by: cause }) => cause === alarm.id).length;
  return [
    h("p", h("strong", alarm.headline), " ", alarm.detail),
    alarm.cause && h("p.advice", h("span", "Cause"), alarm.cause),
    alarm.action && h("p.advice", h("span", "Action"), alarm.action),
    grouped > 0 && h("p.quiet", `${counted(grouped, "other alarm")} suppressed under this one.`),
  ];
}

function stateOf(alarm) {
  return [
    h(alarm.state === "unacknowledged" ? "strong" : "span", STATES[alarm.state] ?? label(alarm.state)),
    alarm.state === "acknowledged" && alarm.acknowledged_by && h("p.quiet", `by ${alarm.acknowledged_by}`),
    alarm.unknown && h("p", h("span.tag.doubt", "inputs unknown")),
  ];
}

function restoreButton(alarm) {
  if (alarm.state === "shelved") return mayOperate() && actionButton(alarm, "unshelve", "Unshelve");
  return store.session.role === "engineer" && actionButton(alarm, "return-to-service", "Return to service");
}
