// In the demo only: what the simulated plant is doing, and a panel that works its pumps and injects faults.

import { act } from "../api.js";
import { h } from "../dom.js";
import { fetched } from "../fetched.js";
import { panel, whenFetched } from "../parts/panel.js";
import { changing, mayOperate, store } from "../store.js";
import { moment } from "../time.js";

const GROUPS = { process: "Process faults", instrument: "Instrument faults", link: "Link faults" };

let open = false;
let actions = 0;

function plant() {
  return fetched("demo", () => "demo", { every: 1500, version: actions });
}

export function demoCaption() {
  const { reply } = plant();
  const latest = reply?.scenario.recent.at(-1);
  const next = reply?.scenario.playing && reply.scenario.coming[0];
  return h(
    "footer.caption",
    h(
      "p",
      h("strong", `Simulated plant${reply && reply.speed !== 1 ? `, ${reply.speed}× real time` : ""}. `),
      latest && `${moment(latest.time)} ${latest.text}. `,
      next && h("span.quiet", `Next, at ${moment(next.time)}: ${next.text}.`),
    ),
    h("button", { type: "button", "aria-expanded": open, onclick: changing(() => (open = !open)) }, "Demo controls"),
  );
}

export function demoPanel() {
  return (
    open &&
    panel(
      { title: "Simulated plant", kind: "demo" },
      whenFetched(plant(), ({ scenario, pumps, faults }) =>
        h(
          "div.scroll",
          h("p.quiet", "These work the simulator. pipetwin itself never writes to a PLC."),
          h(
            "ul",
            row(
              `Scenario ${scenario.name}: ${scenario.playing ? "playing" : "paused"}`,
              scenario.playing ? button("Pause", "pause") : button("Play again", "resume"),
            ),
          ),
          h("h3", "Pumps"),
          h(
            "ul",
            pumps.map(({ name, running }) =>
              row(
                name,
                button("Start", "start", name, { possible: !running }),
                button("Stop", "stop", name, { possible: running }),
                button("Trip", "trip", name, { possible: running }),
              ),
            ),
          ),
          Object.entries(GROUPS).map(([group, title]) =>
            faultList(
              title,
              faults.filter((fault) => fault.group === group),
            ),
          ),
        ),
      ),
    )
  );
}

function faultList(title, faults) {
  return (
    faults.length > 0 && [
      h("h3", title),
      h(
        "ul",
        faults.map(({ name, label, active }) =>
          row(
            active ? h("strong", label) : label,
            button(active ? "Clear" : "Inject", active ? "clear" : "inject", name, { of: label }),
          ),
        ),
      ),
    ]
  );
}

function row(name, ...buttons) {
  return h("li", h("span", name), buttons);
}

// A disabled button would drop the keyboard's focus as soon as its action made it impossible.
function button(text, action, subject, { possible = true, of = subject ?? "the scenario" } = {}) {
  const enabled = possible && mayOperate() && !store.lost;
  async function onclick() {
    if (!enabled) return;
    await act(`${text} (${of})`, "demo", { action, subject });
    actions += 1;
  }
  return h("button", { type: "button", "aria-label": `${text}: ${of}`, "aria-disabled": !enabled, onclick }, text);
}
