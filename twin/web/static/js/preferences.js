// Choices that this browser remembers: `units`, `theme` and `sound`.

import { refresh } from "./store.js";

const KEY = "pipetwin";

export const preferences = { units: null, theme: "day", sound: true, ...remembered() };

function remembered() {
  try {
    return JSON.parse(localStorage.getItem(KEY));
  } catch {
    return {};
  }
}

export function prefer(change) {
  Object.assign(preferences, change);
  refresh();
  try {
    localStorage.setItem(KEY, JSON.stringify(preferences));
  } catch {
    // A browser that refuses storage keeps the choice until the page is closed.
  }
}
