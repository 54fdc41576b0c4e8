// Alarms as they stand, their history, and the report on how they perform.

import { linkTo } from "../address.js";
import { choices } from "../parts/panel.js";
import { alarmHistory } from "./alarms/history.js";
import { alarmList } from "./alarms/list.js";
import { alarmReport } from "./alarms/report.js";

const PAGES = {
  now: ["Now", alarmList],
  history: ["History", alarmHistory],
  report: ["Report", alarmReport],
};

export function alarmsView(query) {
  const current = Object.hasOwn(PAGES, query.get("page")) ? query.get("page") : "now";
  const links = Object.entries(PAGES).map(([page, [title]]) => [title, linkTo("alarms", { page }), page === current]);
  return [choices("Alarm pages", links), PAGES[current][1](query)];
}
