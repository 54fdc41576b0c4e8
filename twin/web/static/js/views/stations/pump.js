// One pump: where it runs on its curve, its NPSH margin, and the standing verdict on starting or losing it.

import { chart } from "../../charts/chart.js";
import { axis, colour, curve, dots, legend, rem, steadyRange } from "../../charts/style.js";
import { h } from "../../dom.js";
import { facts, note, panel } from "../../parts/panel.js";
import { markOn, standing } from "../../parts/priority.js";
import { pumpState, pumpSymbol } from "../../parts/pump.js";
import { latest, reading, valueOf } from "../../parts/reading.js";
import { standingVerdict } from "../../parts/verdict.js";
import { store } from "../../store.js";
import { convert, convertAll, number, quantity, unit, UNKNOWN } from "../../units.js";

const DUTY = { flow: "Flow", head: "Head", speed: "Speed", efficiency: "Efficiency", power: "Power" };

export function pumpPanel(pump) {
  const { name } = pump;
  const idle = ["stopped", "tripped"].includes(pumpState(name));
  return panel(
    { title: name, tools: [h("span.quiet", pump.type), markOn(name), pumpSymbol(name)] },
    standingVerdict(name),
    curveChart(pump, idle),
    legend(
      ["light", "Maker's curve"],
      pump.preferred_flow && ["band", "Preferred region"],
      pump.allowable_flow && ["limit", "Allowable region"],
      ["measured", "Now"],
      ["hollow", "Design"],
    ),
    h(
      "div.duty",
      idle
        ? note("NPSH is not checked while the pump stands.")
        : [facts(...Object.entries(DUTY).map(([what, title]) => [title, reading(`${name}.${what}`)])), npsh(name)],
    ),
  );
}

// The inputs are rounded to what a pixel can show, so that noise does not redraw the chart.
function curveChart(pump, idle) {
  const { name, curve: rated } = pump;
  const rounded = (value, scale) => (value == null ? null : (Math.round((400 * value) / scale) * scale) / 400);
  const point = (of) => [rounded(of(`${name}.flow`), rated.flow.at(-1)), rounded(of(`${name}.head`), rated.head[0])];
  const duty = idle ? [null, null] : point(valueOf);
  const design = idle ? [null, null] : point((signal) => latest(signal).design);
  const speed = (!idle && rounded(valueOf(`${name}.speed`), 1)) || 1;
  return chart({
    name: `curve ${name}`,
    description: `The head curve of ${name}, with its preferred region and its operating point.`,
    inputs: [...duty, ...design, speed],
    figure: () => curveFigure(pump, speed, duty, design),
  });
}

// By the affinity laws, flow goes with speed and head with its square.
function curveFigure({ curve: rated, preferred_flow: preferred, allowable_flow: allowable }, speed, duty, design) {
  const flows = (values) =>
    convertAll(
      values.map((flow) => flow * speed),
      "flow",
    );
  const heads = convertAll(
    rated.head.map((head) => head * speed ** 2),
    "head",
  );
  const point = (tip, [flow, head]) =>
    flow != null && head ? [{ x: convert(flow, "flow"), y: convert(head, "head"), tip }] : [];
  const points = [point("Design", design), point("Now", duty)];
  const [, top] = steadyRange(
    0,
    convertAll(rated.head, "head"),
    heads,
    points.flat().map(({ y }) => y),
  );
  const right =
    1.03 * Math.max(convert(rated.flow.at(-1), "flow"), ...flows(rated.flow), ...points.flat().map(({ x }) => x));
  const band = { mode: "none", fill: "tozeroy", fillcolor: colour("shade"), hovertemplate: null, hoverinfo: "skip" };
  return {
    traces: [
      curve("", "light", flows(preferred ?? []), [top, top], band),
      ...flows(allowable ?? []).map((flow) => curve("Allowable region", "limit", [flow, flow], [0, top])),
      curve(`Curve at ${quantity(speed, "speed")} speed`, "light", flows(rated.flow), heads, {
        line: { color: colour("faint"), width: 2 },
      }),
      dots(points[0], { size: rem(1.25), symbol: "circle-open", color: colour("soft"), line: { width: 2 } }),
      dots(points[1], { size: rem(0.85) }),
    ],
    layout: { xaxis: axis("Flow", "flow", { range: [0, right] }), yaxis: axis("Head", "head", { range: [0, top] }) },
  };
}

function npsh(name) {
  const [available, required, margin] = ["available", "required", "margin"].map((what) =>
    valueOf(`${name}.npsh_${what}`),
  );
  const needed = available != null && margin != null ? available - margin : null;
  return [
    facts(
      ["NPSHA", reading(`${name}.npsh_available`)],
      ["NPSHR", reading(`${name}.npsh_required`)],
      [
        "Needed",
        needed == null
          ? UNKNOWN
          : h(
              "span.reading.inferred",
              { title: "NPSHR with the margin rule" },
              h("span.value", "≈", number(needed, "head")),
              h("span.unit", unit("head")),
            ),
      ],
      ["Margin", reading(`${name}.npsh_margin`)],
    ),
    needed != null && required != null && npshGauge(name, available, required, needed),
  ];
}

// The scale ends at three times what is needed, so the limits stay put and the pointer moves.
function npshGauge(name, available, required, needed) {
  const share = (head) => `${Math.min(Math.max((100 * head) / (3 * needed), 0), 100).toFixed(1)}%`;
  const alarm = store.alarms.alarms.find(
    (each) => standing(each) && each.kind === "npsh_margin" && each.subject === name,
  );
  return h(
    "div.gauge",
    {
      class: alarm?.priority,
      role: "img",
      "aria-label": `NPSH available ${quantity(available, "head")}, needs ${quantity(needed, "head")}`,
    },
    h("span.short", { style: `width: ${share(needed)}` }),
    h("span.cavitating", { style: `width: ${share(required)}` }, "cavitation"),
    h("span.enough", { style: `left: ${share(needed)}` }, "enough"),
    h("i", { class: available > 3 * needed && "beyond", style: `left: ${share(available)}` }),
  );
}
