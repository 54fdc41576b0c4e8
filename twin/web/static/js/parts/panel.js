// The frames that views are built from.

import { h } from "../dom.js";

/** A titled box. `tools` stand beside the title. */
export function panel({ title, tools, kind }, ...content) {
  return h("section.panel", { class: kind, "aria-label": title }, h("header", h("h2", title), tools), content);
}

/**
 * `columns` are `[title, cell(row), class]`; a missing one is left out. `key(row)` keeps each row's element, and so
 * its focus, when rows come and go.
 */
export function table(columns, rows, { key, empty = "None." } = {}) {
  if (!rows.length) return note(empty);
  const shown = columns.filter(Boolean);
  return h(
    "div.scroll",
    h(
      "table",
      h(
        "thead",
        h(
          "tr",
          shown.map(([title, , kind]) => h("th", { scope: "col", class: kind }, title)),
        ),
      ),
      h(
        "tbody",
        rows.map((row) =>
          h(
            "tr",
            { key: key?.(row) },
            shown.map(([, cell, kind]) => h("td", { class: kind }, cell(row))),
          ),
        ),
      ),
    ),
  );
}

/** A column for one kind of button, so that it stands in the same place in every row. */
export function action(name, button) {
  return [h("span.unseen", name), button, "action"];
}

/** `[name, value]` pairs; a missing one is left out. */
export function facts(...pairs) {
  return h(
    "dl.facts",
    pairs.map((pair) => pair && h("div", h("dt", pair[0]), h("dd", pair[1]))),
  );
}

export function note(...content) {
  return h("p.note", content);
}

export function failure(message) {
  return message && h("p.failure", { role: "alert" }, message);
}

/** `show(reply)` once there is one, and until then why there is none. */
export function whenFetched({ reply, error }, show) {
  return reply ? show(reply) : failure(error) || note("Loading…");
}

/** A row of links, `[text, href, current]`, of which one is the current. */
export function choices(name, links) {
  return h(
    "nav.choices",
    { "aria-label": name },
    links.map(([text, href, current]) => h("a.button", { href, "aria-current": current }, text)),
  );
}

/** A list of `[value, text]` to choose one from. */
export function select(options, value, choose, attributes = {}) {
  return h(
    "select",
    { ...attributes, value: String(value), onchange: (event) => choose(event.target.value) },
    options.map(([each, text]) => h("option", { key: each, value: String(each) }, text)),
  );
}

/** A bar filled to `share` of its length. */
export function bar(share) {
  return h("span.bar", h("i", { style: `width: ${(100 * Math.min(Math.max(share, 0), 1)).toFixed(1)}%` }));
}
