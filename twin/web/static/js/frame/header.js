// The top of every view: the line, the views, the daemon's time, and the operator's choices.

import { linkTo } from "../address.js";
import { request } from "../api.js";
import { resetZooms } from "../charts/chart.js";
import { h } from "../dom.js";
import { prefer, preferences } from "../preferences.js";
import { refresh, store } from "../store.js";
import { dateTime, zoneName } from "../time.js";
import { system } from "../units.js";
import { blocked } from "./horn.js";

export function header(views, current) {
  const { time } = store.clock;
  return h(
    "header.top",
    h("h1", { title: store.line.name }, store.line.name),
    h(
      "nav",
      { "aria-label": "Views" },
      Object.entries(views).map(([name, { title }], index) =>
        h(
          "a",
          { href: linkTo(name), "aria-current": name === current && "page", "aria-keyshortcuts": index + 1 },
          title,
        ),
      ),
    ),
    store.health && nodeTag(store.health.pair),
    h(
      "time.clock",
      { title: `The daemon's clock: ${dateTime(time)}` },
      dateTime(time).slice(11),
      h("small", zoneName(time)),
    ),
    soundButton(),
    choice(system() === "us" ? "US units" : "Metric", "Change the units", changeUnits),
    choice(preferences.theme === "night" ? "Night" : "Day", "Change the brightness", changeTheme),
    account(),
  );
}

function nodeTag({ node, peer, role }) {
  if (node === null) return null;
  const title = `This is node ${node}. ${peer === null ? "The other node is not heard." : `The other is ${peer}.`}`;
  return h("span.tag.node", { title, class: peer === null && "doubt" }, `${node}: ${role}`);
}

function choice(text, title, onclick, kind) {
  return h("button", { type: "button", title, onclick, class: kind }, text);
}

function soundButton() {
  if (blocked())
    return choice("Click for sound", "The browser plays no sound until the page is touched", refresh, "doubt");
  const { sound } = preferences;
  return choice(
    sound ? "Sound on" : "Sound off",
    "Switch the alarm sound",
    () => prefer({ sound: !sound }),
    !sound && "doubt",
  );
}

function changeUnits() {
  prefer({ units: system() === "us" ? "metric" : "us" });
  resetZooms();
}

function changeTheme() {
  prefer({ theme: preferences.theme === "night" ? "day" : "night" });
}

function account() {
  const { name, role } = store.session;
  if (name === null) return h("a.button", { href: `sign-in${location.hash}` }, "Sign in");
  return [h("span.who", { title: `${name}, ${role}` }, name, h("small", role)), choice("Sign out", null, signOut)];
}

async function signOut() {
  try {
    await request("DELETE", "session");
    location.assign("sign-in");
  } catch (error) {
    store.failure = `Signing out failed: ${error.message}`;
    refresh();
  }
}
