// The address names the view and what it shows, as in #/trends?signal=CP4.pressure, so that any screen can be linked.

import { withQuery } from "./api.js";

export function address() {
  const [path, query] = location.hash.replace(/^#\/?/, "").split("?");
  return { view: path || "line", query: new URLSearchParams(query) };
}

export function linkTo(view, query = {}) {
  return withQuery(`#/${view}`, query);
}

/** Change what the present view shows, without adding to the browser's history. */
export function amend(change) {
  const { view, query } = address();
  const kept = Object.fromEntries([...query.keys()].map((name) => [name, query.getAll(name)]));
  location.replace(linkTo(view, { ...kept, ...change }));
}
