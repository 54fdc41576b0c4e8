// The ranges that the operator has chosen on one chart, by mouse or by keyboard.

import { refresh } from "../store.js";

// How each key moves the two ends of the horizontal axis, in shares of its width.
const KEYS = {
  "+": [0.25, -0.25],
  "=": [0.25, -0.25],
  "-": [-0.5, 0.5],
  ArrowLeft: [-0.25, -0.25],
  ArrowRight: [0.25, 0.25],
};

export class Zoom {
  ranges = {}; // by axis, in plotly's own terms

  get active() {
    return Object.keys(this.ranges).length > 0;
  }

  /** The horizontal range as numbers, or undefined. On a time axis they are the axis's own milliseconds. */
  get across() {
    return this.ranges.xaxis?.map(asNumber);
  }

  reset() {
    this.#set({});
  }

  follow(relayout) {
    const ranges = { ...this.ranges };
    for (const [path, value] of Object.entries(relayout)) {
      const [, axis, end] = path.match(/^(\w+)\.range\[(\d)\]$/) ?? [];
      if (axis) ranges[axis] = Object.assign([...(ranges[axis] ?? [])], { [end]: value });
    }
    this.#set(Object.fromEntries(Object.entries(ranges).filter(([, [from, to]]) => from != null && to != null)));
  }

  press(event, layout) {
    if (event.ctrlKey || event.metaKey || event.altKey || !layout) return;
    if (event.key === "0") this.reset();
    if (!(event.key in KEYS)) return;
    event.preventDefault();
    const [from, to] = (this.ranges.xaxis ?? layout.xaxis.range).map(asNumber);
    const moved = [from, to].map((end, index) => end + KEYS[event.key][index] * (to - from));
    const xaxis = layout.xaxis.type === "date" ? moved.map((time) => new Date(time).toISOString().slice(0, -1)) : moved;
    this.#set({ ...this.ranges, xaxis });
  }

  /** `layout` with these ranges. Stacked panels share the range of the first horizontal axis. */
  applied(layout) {
    for (const axis of Object.keys(layout).filter((key) => /^[xy]axis/.test(key))) {
      const range = this.ranges[axis.startsWith("x") ? "xaxis" : axis];
      if (range) layout[axis] = { ...layout[axis], range: [...range], autorange: false };
    }
    return layout;
  }

  #set(ranges) {
    this.ranges = ranges;
    refresh();
  }
}

// plotly leaves off the parts of a time that are zero.
function asNumber(end) {
  if (typeof end === "number") return end;
  return Date.parse(`${end.replace(" ", "T")}${"T00:00:00".slice(end.length - 10)}Z`);
}
