// The form of a what-if. It and its answer are kept while the operator looks at other views.

import { amend } from "../../address.js";
import { request } from "../../api.js";
import { h } from "../../dom.js";
import { failure, note, panel, select } from "../../parts/panel.js";
import { pumpState } from "../../parts/pump.js";
import { changing, refresh, store } from "../../store.js";
import { duration } from "../../time.js";
import { actions, eventText, newEvent, parseEvent } from "./events.js";

const DURATIONS = [60, 300, 600, 1500, 3600, 4 * 3600];
const MOST_EVENTS = 8;

export const question = { events: [], duration: "", running: false, answer: null, error: "" };

let latestRun = 0;
let linked = "";

export function questionPanel(query) {
  const possible = Object.keys(actions());
  if (!possible.length) return panel({ title: "Events" }, note("This line has no pump, valve or set flow to act on."));
  followLink(query.getAll("event"));
  if (!question.events.length) question.events.push(newEvent(possible[0], pumpState));
  const lengths = [["", "as long as the waves need"], ...DURATIONS.map((seconds) => [seconds, duration(seconds)])];
  const add = changing(() => question.events.push(newEvent(possible[0], pumpState)));
  return panel(
    { title: "Events", kind: "wide" },
    h(
      "form.question",
      { onsubmit: submit },
      h("ol", question.events.map(eventRow)),
      h(
        "div.row",
        h("button", { type: "button", disabled: question.events.length >= MOST_EVENTS, onclick: add }, "Add an event"),
        h(
          "label",
          "Look ahead",
          select(
            lengths,
            question.duration,
            changing((value) => (question.duration = value)),
          ),
        ),
        h("button.primary", { "aria-disabled": question.running || store.lost }, "Run"),
      ),
    ),
    failure(question.error),
  );
}

// A link that names events runs them once; then they belong to the form, and leave the address.
function followLink(texts) {
  if (texts.join() === linked) return;
  linked = texts.join();
  if (!texts.length) return;
  amend({ event: null });
  const events = texts.map(parseEvent);
  if (events.includes(null)) {
    Object.assign(question, { answer: null, error: `The link names an event that this line cannot have: ${linked}.` });
  } else {
    question.events = events;
    run();
  }
}

function eventRow(event, index) {
  const { subjects, needsValue } = actions()[event.action];
  const titles = Object.entries(actions()).map(([action, { title }]) => [action, title]);
  const field = (name, unit, more) =>
    h(
      "label",
      name,
      h("input", {
        type: "number",
        step: "any",
        min: 0,
        value: event[name],
        oninput: changing(({ target }) => (event[name] = target.value)),
        ...more,
      }),
      unit,
    );
  return h(
    "li.row",
    select(
      titles,
      event.action,
      changing((action) => changeAction(event, action)),
      { "aria-label": `Action ${index + 1}` },
    ),
    select(
      subjects.map((name) => [name, subjectText(name)]),
      event.subject,
      changing((name) => (event.subject = name)),
      { "aria-label": `Subject ${index + 1}` },
    ),
    event.unit &&
      field("to", event.unit, {
        required: needsValue,
        min: event.action === "flow" ? null : 0,
        placeholder: !needsValue && "fully",
      }),
    field("after", "s", { placeholder: "0" }),
    field("over", "s", { placeholder: "usual" }),
    question.events.length > 1 &&
      h("button", { type: "button", onclick: changing(() => question.events.splice(index, 1)) }, "Remove"),
  );
}

function subjectText(name) {
  if (`${name}.running` in store.line.signals) return `${name} (${pumpState(name)})`;
  return store.line.stations.some((station) => station.name === name) ? `${name}, every pump` : name;
}

function changeAction(event, action) {
  const kept = actions()[action].subjects.includes(event.subject) ? { subject: event.subject } : {};
  Object.assign(event, newEvent(action, pumpState), kept, { after: event.after });
}

function submit(event) {
  event.preventDefault();
  if (!question.running) run();
}

async function run() {
  const thisRun = ++latestRun;
  Object.assign(question, { running: true, answer: null, error: "" });
  refresh();
  const body = { events: question.events.map(eventText), duration: Number(question.duration) || null };
  const outcome = await request("POST", "predict", body).then(
    (answer) => ({ answer }),
    ({ message }) => ({ error: message }),
  );
  if (thisRun === latestRun) Object.assign(question, outcome, { running: false });
  refresh();
}
