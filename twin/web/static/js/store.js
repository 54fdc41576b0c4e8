// What the page knows now: the latest of each event of the stream, and the state of the link to the daemon.

export const store = {
  session: null,
  line: null,
  clock: null,
  state: { signals: {} },
  alarms: { alarms: [] },
  profile: null,
  twin: null,
  insight: null,
  lookahead: null,
  health: null,
  lost: false,
  failure: "", // why the operator's last action did not go through
};

let draw = null;
let due = false;

export function drawWith(render) {
  draw = render;
}

/** Draw the page again, once however often this is called, and not at all while the tab is hidden. */
export function refresh() {
  if (due) return;
  due = true;
  requestAnimationFrame(() => {
    due = false;
    draw();
  });
}

/** For a change that moves the focus, which must happen before the next key is pressed. */
export function refreshAtOnce() {
  draw();
}

/** A handler that makes `change` and then draws. */
export function changing(change) {
  return (...event) => {
    change(...event);
    refresh();
  };
}

export function mayOperate() {
  return store.session.role !== "viewer";
}

/** The daemon's time in milliseconds. The browser's own clock may be wrong, and the demo's runs fast. */
export function now() {
  return Date.parse(store.clock.time);
}
