// Keeps the store in step with the daemon's event stream, and notices when the daemon falls silent.

import { request } from "./api.js";
import { store } from "./store.js";

const EVENTS = ["line", "state", "alarms", "profile", "twin", "insight", "lookahead", "health"];
const SILENCE = 3500; // ms without the clock event, which comes twice a second, until the daemon counts as lost
const RETRY = 1000; // ms
const SLOW_START = 10_000; // ms that a new stream may take over its first burst

/** Follow the stream for ever. `changed()` is called after each burst of events, and every second while lost. */
export async function follow(changed) {
  let silence = setTimeout(lose, SLOW_START);

  function lose() {
    store.lost = true;
    silence = setTimeout(lose, RETRY);
    changed();
  }

  function heard(burst) {
    clearTimeout(silence);
    silence = setTimeout(lose, SILENCE);
    if (burst.line && store.line && burst.line.version !== store.line.version) location.reload();
    Object.assign(store, burst, { lost: false });
    changed();
  }

  for (;;) {
    // An EventSource hides the status of a refusal, so this is what finds a session ended.
    const session = await request("GET", "session", null, SILENCE).catch(() => null);
    if (session) {
      store.session = session;
      await listen(heard);
    }
    await new Promise((resolve) => setTimeout(resolve, RETRY));
  }
}

// The clock event closes each burst, so the page never shows half of one. Resolves when the stream ends or hangs.
function listen(heard) {
  return new Promise((resolve) => {
    const source = new EventSource("api/v1/stream");
    let burst = {};
    let hung = setTimeout(end, SLOW_START);

    function end() {
      clearTimeout(hung);
      source.close();
      resolve();
    }

    for (const name of EVENTS) source.addEventListener(name, ({ data }) => (burst[name] = JSON.parse(data)));
    source.addEventListener("clock", ({ data }) => {
      clearTimeout(hung);
      hung = setTimeout(end, SILENCE);
      heard({ ...burst, clock: JSON.parse(data) });
      burst = {};
    });
    source.addEventListener("error", end);
  });
}
