// The events that a what-if can hold, and their text as the daemon reads it: ACTION NAME [to V] [after T] [over T].

import { pumpNames } from "../../parts/pump.js";
import { store } from "../../store.js";
import { writtenUnit } from "../../units.js";

function named(test) {
  return store.line.elements.filter(test).map(({ name }) => name);
}

/** The actions that this line allows, each with its title, what it can be done to, and the unit of its value. */
export function actions() {
  const [pumps, stations] = [pumpNames(), named(({ kind }) => kind === "station")];
  const [valves, flows] = [named(({ kind }) => kind === "valve"), named((element) => element.set_flow)];
  const all = {
    start: { title: "Start", subjects: pumps },
    stop: { title: "Stop", subjects: [...pumps, ...stations] },
    trip: { title: "Trip", subjects: [...pumps, ...stations] },
    speed: { title: "Set speed of", subjects: pumps, unit: "%", needsValue: true },
    close: { title: "Close", subjects: valves, unit: "%" },
    open: { title: "Open", subjects: valves, unit: "%" },
    flow: { title: "Set flow of", subjects: flows, unit: writtenUnit("flow"), needsValue: true },
  };
  return Object.fromEntries(Object.entries(all).filter(([, { subjects }]) => subjects.length));
}

/** The first of the action's subjects to which it would make a difference. */
export function newEvent(action, state) {
  const { subjects, unit } = actions()[action];
  const subject = subjects.find((name) => (state(name) === "running") !== (action === "start")) ?? subjects[0];
  return { action, subject, to: "", unit, after: "", over: "" };
}

export function eventText({ action, subject, to, unit, after, over }) {
  const clauses = [
    to && `to ${Number(to)} ${unit}`,
    after && `after ${Number(after)} s`,
    over && `over ${Number(over)} s`,
  ];
  return [action, subject, ...clauses].filter(Boolean).join(" ");
}

/** An event from the daemon's own text of it, or null if this line has no such event. */
export function parseEvent(text) {
  const pattern = /^(\w+) (\S+)(?: to (\S+) (\S+))?(?: after (\S+) s)?(?: over (\S+) s)?$/;
  const [, action, subject, to = "", unit, after = "", over = ""] = text.match(pattern) ?? [];
  const allowed = actions()[action];
  return allowed?.subjects?.includes(subject) ? { action, subject, to, unit: unit ?? allowed.unit, after, over } : null;
}
