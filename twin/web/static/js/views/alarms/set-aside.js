// The form for shelving an alarm or taking it out of service. It stays open, whatever the alarm does meanwhile.

import { request } from "../../api.js";
import { h } from "../../dom.js";
import { failure } from "../../parts/panel.js";
import { changing, refresh, refreshAtOnce, store } from "../../store.js";
import { duration } from "../../time.js";

const ACTIONS = {
  shelve: ["Shelve", "It is silent and off the list until the time is up, and then comes back by itself."],
  "remove-from-service": ["Out of service", "It is silent and off the list until an engineer returns it to service."],
};
const SHELF_TIMES = [900, 1800, 3600, 2 * 3600, 4 * 3600, 8 * 3600, 12 * 3600, 86_400];

let form = null;

export function setAsideButton(alarm, action) {
  function onclick() {
    form = { alarm, action, error: "" };
    refreshAtOnce();
  }
  const [title] = ACTIONS[action];
  return h(
    "button",
    { type: "button", disabled: store.lost, "aria-label": `${title}: ${alarm.headline}`, onclick },
    `${title}…`,
  );
}

export function setAsideDialog() {
  if (!form) return null;
  const { alarm, action, error } = form;
  const [title, effect] = ACTIONS[action];
  const onclose = changing(() => (form = null));
  return h(
    "dialog",
    { "aria-label": title, onclose, created: (dialog) => dialog.showModal() },
    h(
      "form",
      { onsubmit: submit },
      h("h2", `${title}: ${alarm.headline}`),
      h("p.quiet", effect),
      h(
        "label",
        "Reason",
        h("input", { name: "reason", required: true, pattern: ".*\\S.*", maxlength: 500, autocomplete: "off" }),
      ),
      action === "shelve" && h("label", "For", h("select", { name: "duration" }, shelfTimes())),
      failure(error),
      h(
        "div.row",
        h("button.primary", title),
        h("button", { type: "button", onclick: ({ target }) => target.closest("dialog").close() }, "Cancel"),
      ),
    ),
  );
}

function shelfTimes() {
  const longest = store.line.max_shelve;
  const times = [...SHELF_TIMES.filter((seconds) => seconds < longest), longest];
  return times.map((seconds) => h("option", { value: String(seconds), selected: seconds === 3600 }, duration(seconds)));
}

async function submit(event) {
  event.preventDefault();
  const sent = form;
  const { reason, duration: seconds } = Object.fromEntries(new FormData(event.target));
  try {
    const body = { reason, duration: seconds && Number(seconds) };
    await request("POST", `alarms/${encodeURIComponent(sent.alarm.id)}/${sent.action}`, body);
    event.target.closest("dialog").close();
  } catch (error) {
    sent.error = error.message;
    if (form !== sent) store.failure = `${ACTIONS[sent.action][0]} (${sent.alarm.subject}) failed: ${error.message}`;
  }
  refresh();
}
