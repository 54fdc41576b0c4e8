// One live value. Only a good measurement is shown plain; the rest say what they are, in a word or a sign.

import { linkTo } from "../address.js";
import { h } from "../dom.js";
import { store } from "../store.js";
import { moment } from "../time.js";
import { number, unit, UNKNOWN } from "../units.js";

const NONE = { value: null, quality: "stale", time: null, expected: null, design: null, inferred: true };

export function latest(signal) {
  return store.state.signals[signal] ?? NONE;
}

export function usable({ value, quality }) {
  return value != null && (quality === "good" || quality === "uncertain");
}

/** The value of `signal` if it can be relied on now, else null. */
export function valueOf(signal) {
  return usable(latest(signal)) ? latest(signal).value : null;
}

/** The measured signals that are stale or bad. */
export function unknownSignals() {
  return Object.keys(store.state.signals).filter((name) => store.line.signals[name]?.measured && !usable(latest(name)));
}

/** The value with its unit, and unless told otherwise as a link to its trend. */
export function reading(signal, { linked = true } = {}) {
  const { value, quality, time, inferred } = latest(signal);
  const { dimension, measured } = store.line.signals[signal];
  const shown = value != null && quality !== "bad";
  const origin = inferred ? "inferred by the twin" : "measured";
  // Whatever is inferred is uncertain, which its own sign already says.
  const doubted = quality !== "good" && (measured || (shown && quality !== "uncertain"));
  const age = doubted && time != null ? `, ${quality}, last known at ${moment(time)}` : "";
  return h(
    linked ? "a.reading" : "span.reading",
    {
      href: linked && linkTo("trends", { signal }),
      class: [quality, inferred && "inferred", shown && "shown"].filter(Boolean).join(" "),
      title: `${signal}: ${origin}${age}`,
      "data-signal": signal,
    },
    h("span.value", shown && inferred && "≈", shown ? number(value, dimension) : UNKNOWN),
    shown && quality !== "stale" && h("span.unit", unit(dimension)),
    doubted && h("span.tag.doubt", quality),
  );
}
