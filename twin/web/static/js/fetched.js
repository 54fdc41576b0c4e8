// Replies that a view needs while it is shown. Each is asked for when first drawn, and forgotten when no longer drawn.

import { request } from "./api.js";
import { refresh, store } from "./store.js";

const RETRY = 5000; // ms
const slots = new Map();

/**
 * `{reply, error}`, both null until the first answer. `question` names what is wanted: when it changes, the old reply
 * is dropped. `path()` is asked again after `every` milliseconds, and whenever `version` changes.
 */
export function fetched(question, path, { every = Infinity, version = null } = {}) {
  if (!slots.has(question)) slots.set(question, { reply: null, error: null, asked: null });
  const slot = slots.get(question);
  const age = performance.now() - slot.asked;
  const due = slot.asked === null || slot.version !== version || age > (slot.error ? RETRY : every);
  slot.drawn = true;
  if (due && !slot.waiting && !store.lost) {
    slot.version = version;
    ask(slot, path());
  }
  return slot;
}

async function ask(slot, path) {
  slot.waiting = true;
  try {
    slot.reply = await request("GET", path);
    slot.error = null;
  } catch (error) {
    slot.reply = null;
    slot.error = error.message;
  }
  slot.waiting = false;
  slot.asked = performance.now();
  refresh();
}

export function forgetUndrawnReplies() {
  for (const [question, slot] of slots) {
    if (!slot.drawn) slots.delete(question);
    slot.drawn = false;
  }
}
