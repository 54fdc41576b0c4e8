// What must be said across the screen: that it is not live, or that an action did not go through.

import { h } from "../dom.js";
import { changing, store } from "../store.js";
import { moment } from "../time.js";
import { capital } from "../words.js";

export function lostNotice() {
  const since = store.clock
    ? `Nothing on this screen has been live since ${moment(store.clock.time)}`
    : "Nothing has loaded";
  return (
    store.lost &&
    h(
      "div.lost",
      { role: "alert" },
      h("strong", "No connection to pipetwin"),
      h("p", `${since}, and no new alarm can show. Watch the SCADA. This page reconnects by itself.`),
    )
  );
}

export function notices() {
  const { not_ready: reason, failed } = store.clock;
  const dismiss = changing(() => (store.failure = ""));
  return [
    reason && h("p.notice", { role: "alert" }, h("strong", "The twin is not watching the line."), capital(reason)),
    failed.length > 0 &&
      h(
        "p.notice",
        { role: "alert" },
        h("strong", `Part of this screen is not live: ${failed.join(", ")}.`),
        "The daemon's log says why.",
      ),
    store.failure &&
      h(
        "p.notice",
        { role: "alert" },
        h("strong", store.failure),
        h("button", { type: "button", onclick: dismiss }, "Dismiss"),
      ),
  ];
}
