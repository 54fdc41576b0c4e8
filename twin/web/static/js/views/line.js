// The whole line at a glance: its stations, the pressure along it, and the alarms.

import { linkTo } from "../address.js";
import { h } from "../dom.js";
import { acknowledgeButton } from "../parts/alarm-actions.js";
import { note, panel } from "../parts/panel.js";
import { presented, priorityMark } from "../parts/priority.js";
import { verdictList } from "../parts/verdict.js";
import { store } from "../store.js";
import { moment } from "../time.js";
import { mimic } from "./line/mimic.js";
import { profilePanel } from "./line/profile.js";

export function lineView() {
  return [mimic(), profilePanel(), h("div.side", alarmsPanel(), lookAheadPanel())];
}

function alarmsPanel() {
  const alarms = store.alarms.alarms.filter(presented);
  return panel(
    { title: "Alarms", kind: "brief-alarms", tools: h("a", { href: linkTo("alarms") }, "All alarms") },
    alarms.length ? h("ul.scroll", alarms.map(briefAlarm)) : note(store.lost ? "Not known." : "None."),
  );
}

function lookAheadPanel() {
  return (
    store.line.stations.length > 0 && panel({ title: "If a pump starts or trips now", kind: "aside" }, verdictList())
  );
}

function briefAlarm(alarm) {
  return h(
    "li",
    { key: alarm.id, class: alarm.state },
    priorityMark(alarm),
    h(
      "div",
      h("strong", alarm.headline),
      alarm.active && h("p", alarm.detail, " ", alarm.cause, " ", alarm.action),
      h(
        "footer",
        h("time", moment(alarm.raised_at)),
        !alarm.active && h("span.tag", "cleared"),
        alarm.unknown && h("span.tag.doubt", "inputs unknown"),
        acknowledgeButton(alarm),
      ),
    ),
  );
}
