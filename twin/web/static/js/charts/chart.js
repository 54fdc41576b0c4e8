// A plotly chart as part of a view. It is drawn only when its inputs change, and it keeps the operator's zoom.

import { h } from "../dom.js";
import { preferences } from "../preferences.js";
import { refresh, store } from "../store.js";
import { system } from "../units.js";
import { baseLayout } from "./style.js";
import { Zoom } from "./zoom.js";

const CONFIG = { displayModeBar: false, doubleClick: false, showTips: false, showAxisRangeEntryBoxes: false };
const HINT = "Drag, or use + − and the arrow keys, to zoom and pan. Double-click, or press 0, to see it all.";

const shown = new Map(); // by element
const zooms = new Map(); // by the chart's name
const sizes = new ResizeObserver((entries) => {
  for (const { target, contentRect } of entries) Object.assign(shown.get(target) ?? {}, { size: contentRect });
  refresh();
});

/** The zoom of the chart called `name`, for as long as that chart is shown. */
export function zoomOf(name) {
  if (!zooms.has(name)) zooms.set(name, new Zoom());
  return zooms.get(name);
}

/**
 * `figure({width, height})` gives `{traces, layout}`, and is called when any of `inputs` is no longer the same object.
 * A new `name` is a new chart. `description` is for those who cannot see it.
 */
export function chart({ name, description, inputs, figure }) {
  const zoom = zoomOf(name);
  const all = [...inputs, zoom.ranges, store.line, system(), preferences.theme];
  return h(
    "div.chart",
    { key: name },
    h("div", {
      role: "img",
      "aria-label": `${description} ${HINT}`,
      tabindex: 0,
      onkeydown: (event) => zoom.press(event, event.currentTarget.layout),
      own: (element) => draw(element, name, all, figure),
    }),
    zoom.active && h("button", { type: "button", onclick: () => zoom.reset() }, "Zoomed: show all"),
  );
}

function draw(element, name, inputs, figure) {
  if (!shown.has(element)) {
    shown.set(element, { name, inputs: [] });
    sizes.observe(element);
  }
  const state = shown.get(element);
  const all = [state.size, ...inputs];
  const same = all.length === state.inputs.length && all.every((input, index) => input === state.inputs[index]);
  // plotly lays a cover over the page during a drag, which a redraw would cut short.
  if (same || !state.size?.width || !state.size.height || document.querySelector(".dragcover")) return;
  const first = !state.inputs.length;
  state.inputs = all;
  const { width, height } = state.size;
  const { traces, layout } = figure({ width, height });
  const zoom = zoomOf(name);
  Plotly.react(element, traces, zoom.applied({ ...baseLayout(), width, height, ...layout }), CONFIG);
  if (first) {
    element.on("plotly_relayout", (change) => zoom.follow(change));
    element.on("plotly_doubleclick", () => zoom.reset());
  }
}

export function releaseRemovedCharts() {
  for (const [element, { name }] of shown) {
    if (element.isConnected) continue;
    sizes.unobserve(element);
    Plotly.purge(element);
    shown.delete(element);
    zooms.delete(name);
  }
}

/** Ranges are in display units, so they mean nothing after a change of units. */
export function resetZooms() {
  for (const zoom of zooms.values()) zoom.reset();
}
