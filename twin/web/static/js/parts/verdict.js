// The look-ahead's verdicts. They are about what has not happened, so they use weight and not the alarms' colours.

import { linkTo } from "../address.js";
import { h } from "../dom.js";
import { store } from "../store.js";
import { moment } from "../time.js";

const ACTIONS = { start: "Start", trip: "Lose" };

export function verdictBadge(verdict) {
  return h("span.verdict", { class: verdict }, verdict);
}

/** A summary without its opening word, for use beside the badge. */
export function reasonOf({ summary }) {
  return summary.replace(/^(safe|marginal|unsafe|unknown)[.:] */i, "");
}

/** The verdict on starting or losing one pump, with its reason and, if it is unsafe, what would make it safe. */
export function standingVerdict(pump) {
  const found = store.lookahead.pumps[pump];
  const { action, event, verdict, remedy } = found;
  const question = { start: "If it starts now", trip: "If it trips now" }[action] ?? "Look-ahead";
  const searching = found.remedy_searched ? "No way to make it safe was found." : "Looking for a way to make it safe…";
  return h(
    "div.standing",
    h(
      "p.row",
      h("strong", question),
      verdictBadge(verdict),
      event && [
        h("span.quiet", { title: "The time of the state that it comes from" }, moment(store.lookahead.time)),
        h("a", { href: linkTo("what-if", { event }) }, "Show waves"),
      ],
    ),
    h(
      "p",
      reasonOf(found),
      " ",
      remedy
        ? h("a", { href: linkTo("what-if", { event: remedy.events }) }, remedy.summary)
        : verdict === "unsafe" && searching,
    ),
  );
}

export function verdictList() {
  return h(
    "ul.verdicts.scroll",
    Object.entries(store.lookahead.pumps).map(([pump, { action, verdict, summary }]) =>
      h(
        "li",
        h(
          "a",
          { href: linkTo("stations", { station: pump.split(".")[0] }), title: `${pump}: ${summary}` },
          h("span", ACTIONS[action], " ", pump),
          verdictBadge(verdict),
        ),
      ),
    ),
  );
}
