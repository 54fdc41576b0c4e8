// The list from which signals are chosen for a trend.

import { h } from "../../dom.js";
import { note, panel } from "../../parts/panel.js";
import { latest, reading } from "../../parts/reading.js";
import { changing, store } from "../../store.js";

export const MOST_SIGNALS = 6;
const MOST_LISTED = 80;

let search = "";

export function signalPicker(chosen, choose) {
  const terms = search.toLowerCase().split(/\s+/);
  const found = Object.keys(store.line.signals).filter(
    (name) => recorded(name) && terms.every((term) => name.toLowerCase().includes(term)),
  );
  const listed = found
    .sort((a, b) => store.line.signals[b].measured - store.line.signals[a].measured)
    .slice(0, MOST_LISTED);
  const oninput = changing(({ target }) => (search = target.value));
  const clear = h("button", { type: "button", onclick: () => choose([]) }, "Clear");
  return panel(
    { title: `Signals: ${chosen.length} of up to ${MOST_SIGNALS}`, kind: "picker", tools: clear },
    h("input", { type: "search", placeholder: "Find a signal", "aria-label": "Find a signal", value: search, oninput }),
    h(
      "ul.scroll",
      listed.map((name) => row(name, chosen, choose)),
    ),
    !found.length && note("No signal has those words."),
    found.length > MOST_LISTED && note(`Type to find ${found.length - MOST_LISTED} more.`),
    h(
      "div.row.chosen",
      chosen.map((name) =>
        h(
          "button",
          {
            key: name,
            type: "button",
            "aria-label": `Remove ${name}`,
            onclick: () => choose(chosen.filter((each) => each !== name)),
          },
          h("span", name),
          "✕",
        ),
      ),
    ),
  );
}

// The twin works out the hydraulics itself, but knows these only where something measures them.
function recorded(name) {
  const { measured, dimension } = store.line.signals[name];
  if (measured || dimension === "state") return measured;
  return !["temperature", "density", "number"].includes(dimension) || latest(name).value != null;
}

function row(name, chosen, choose) {
  const checked = chosen.includes(name);
  const onchange = () => choose(checked ? chosen.filter((each) => each !== name) : [...chosen, name]);
  const disabled = !checked && chosen.length >= MOST_SIGNALS;
  return h(
    "li",
    { key: name },
    h("label", { title: name }, h("input", { type: "checkbox", checked, disabled, onchange }), h("span", name)),
    name in store.state.signals && reading(name, { linked: false }),
  );
}
