// The record of what happened to alarms, and who did it, searched by words and by period.

import { amend } from "../../address.js";
import { withQuery } from "../../api.js";
import { h } from "../../dom.js";
import { fetched } from "../../fetched.js";
import { trendLink } from "../../parts/alarm-actions.js";
import { action, failure, note, panel, table, whenFetched } from "../../parts/panel.js";
import { period, periodPicker, periodQuery } from "../../parts/period.js";
import { priorityMark } from "../../parts/priority.js";
import { store } from "../../store.js";
import { moment } from "../../time.js";
import { label } from "../../words.js";

const SPANS = [3600, 12 * 3600, 86_400, 7 * 86_400, 30 * 86_400, 365 * 86_400];
const LIMIT = 200;

const COLUMNS = [
  [
    h("span.unseen", "Priority"),
    ({ alarm, annunciated }) => priorityMark({ ...alarm, state: annunciated ? null : "past" }),
    "tight",
  ],
  ["Time", ({ time }) => moment(time), "tight"],
  ["Event", ({ change, annunciated }) => h(annunciated ? "strong" : "span", label(change)), "tight"],
  [
    "Alarm",
    ({ alarm, change }) => [
      alarm.headline || `${label(alarm.kind)}, ${alarm.subject}`,
      change === "raised" && h("span.quiet", " ", alarm.detail, " ", alarm.suppression),
    ],
  ],
  ["By", ({ who }) => who],
  ["Comment", ({ comment }) => comment],
  action("Trend", ({ alarm }) => trendLink(alarm)),
];

export function alarmHistory(query) {
  const shown = period(query, 86_400);
  const search = query.get("search") ?? "";
  const asked = { ...periodQuery(shown), search };
  const version = store.alarms.alarms.map(({ id, state, active }) => `${id} ${state} ${active}`).join();
  const found = fetched(
    `alarm history ${shown.name} ${search}`,
    () => withQuery("alarms/history", { ...asked, limit: LIMIT }),
    { version },
  );
  const tools = [
    h(
      "form.row",
      { role: "search", onsubmit: submit },
      h("input", {
        type: "search",
        name: "search",
        value: search,
        maxlength: 200,
        placeholder: "Place, person or words",
        "aria-label": "Search",
      }),
      h("button", "Search"),
    ),
    periodPicker(shown, SPANS),
    h("a.button", { href: withQuery("api/v1/alarms/history.csv", asked), download: "" }, "Export CSV"),
  ];
  return panel(
    { title: "Alarm history", tools },
    whenFetched(found, ({ events, more, note: lacking }) => [
      failure(lacking),
      table(COLUMNS, events, {
        key: ({ time, change, alarm }) => `${time} ${change} ${alarm.id}`,
        empty: "Nothing matches in this period.",
      }),
      more && note(`Only the newest ${LIMIT} are shown. Narrow the search or the period, or export.`),
    ]),
  );
}

function submit(event) {
  event.preventDefault();
  amend({ search: event.target.elements.search.value.trim() });
}
