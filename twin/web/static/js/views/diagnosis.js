// What the twin makes of the line: causes with their evidence, the leak it could detect, and what it has learnt.

import { h } from "../dom.js";
import { bar, facts, note, panel, table } from "../parts/panel.js";
import { valueOf } from "../parts/reading.js";
import { store } from "../store.js";
import { ago, duration, moment } from "../time.js";
import { convert, fixed, number, quantity, signed, unit } from "../units.js";
import { capital, label } from "../words.js";

export function diagnosisView() {
  const { learning, estimates, diagnoses, sensitivity, batches } = store.insight;
  return [
    h(
      "div.side",
      panel(
        {
          title: "Diagnoses",
          kind: "findings",
          tools: diagnoses.length > 0 && h("span.quiet", "± is two standard deviations"),
        },
        diagnoses.length
          ? h("div.scroll", diagnoses.map(diagnosis))
          : note("No cause is named. The twin names one when a deviation has lasted."),
      ),
      panel(
        { title: "Smallest leak that could be detected now", kind: "filling" },
        table(sensitivityColumns(sensitivity), sensitivity, {
          empty: "The twin cannot detect a leak with the instruments now working.",
        }),
        note("Leak detection here is advisory. It is not a certified API 1130 system."),
      ),
    ),
    h(
      "div.side",
      panel(
        { title: "Batches in the line", kind: "findings" },
        lineFill(batches),
        table(BATCHES, batches, { empty: "Not known yet." }),
      ),
      panel(
        { title: "Learnt against design", kind: "filling", tools: h("span.quiet", "± is one standard deviation") },
        h("p", capital(learning)),
        h(
          "div.scroll",
          table(
            ESTIMATES,
            estimates.filter(({ value }) => value != null),
            { empty: "Nothing is learnt yet." },
          ),
          undetermined(estimates.filter(({ value }) => value == null)),
        ),
      ),
    ),
  ];
}

/** As in "1112 ± 4 m/s", with as many decimals as it takes to show the uncertainty. */
function uncertain(value, uncertainty, dimension) {
  if (uncertainty == null) return quantity(value, dimension);
  const spread = convert(uncertainty, dimension) - convert(0, dimension);
  const usual = number(value, dimension).split(".")[1]?.length ?? 0;
  const places = Math.max(usual, Math.min(-Math.floor(Math.log10(spread)), usual + 2));
  return `${fixed(convert(value, dimension), places)} ± ${fixed(spread, places)}\u00a0${unit(dimension)}`.trimEnd();
}

function diagnosis(found) {
  return h(
    "article.finding",
    { key: `${found.cause} ${found.subject}` },
    h("h3", `${label(found.cause)}: ${found.subject}`),
    facts(
      found.at != null && ["Place", uncertain(found.at, found.at_uncertainty && 2 * found.at_uncertainty, "distance")],
      found.size != null && [
        "Size",
        uncertain(found.size, found.size_uncertainty && 2 * found.size_uncertainty, found.dimension),
      ],
      ["Since", `${moment(found.since)}, ${ago(found.since)} ago`],
    ),
    h(
      "ul",
      found.evidence.map((sentence) => h("li", sentence)),
    ),
  );
}

const STRETCH = [
  "Stretch",
  ({ start, end }) => `${number(start, "distance")} to ${quantity(end, "distance")}`,
  "number",
];

function sensitivityColumns(sections) {
  const largest = Math.max(...sections.map(({ flow }) => flow ?? 0));
  const lineFlow = valueOf("inlet.flow");
  const share = (flow) => (flow < lineFlow ? quantity(flow / lineFlow, "fraction") : "over 100 %");
  return [
    ["Section", ({ subject }) => subject],
    STRETCH,
    ["Leak", ({ flow }) => (flow == null ? h("span.tag.doubt", "cannot detect") : quantity(flow, "flow")), "number"],
    ["Within", ({ flow, within }) => flow != null && within != null && duration(within), "number"],
    ["Of inlet flow", ({ flow }) => flow != null && lineFlow > 0 && share(flow), "number"],
    ["", ({ flow }) => flow != null && bar(flow / largest)],
  ];
}

const BATCHES = [
  ["Batch", (batch) => store.insight.batches.indexOf(batch) + 1, "tight"],
  STRETCH,
  ["Density", ({ density }) => quantity(density, "density"), "number"],
  ["Viscosity", ({ viscosity }) => quantity(viscosity, "viscosity"), "number"],
  ["Vapour pressure, absolute", (batch) => quantity(batch.vapor_pressure, "pressure_difference"), "number"],
];

function lineFill(batches) {
  return (
    batches.length > 0 &&
    h(
      "div.line-fill",
      { "aria-hidden": true },
      "Inlet",
      h(
        "div",
        batches.map(({ start, end }, index) => h("span", { style: `flex: ${end - start}` }, index + 1)),
      ),
      "Outlet",
    )
  );
}

const ESTIMATES = [
  ["Parameter", ({ parameter }) => label(parameter), "tight"],
  ["Of", ({ subject, note: remark }) => [subject, remark && h("p.quiet", capital(remark))]],
  ["Design", ({ design, dimension }) => quantity(design, dimension), "number"],
  ["Learnt", ({ value, uncertainty, dimension }) => h("strong", uncertain(value, uncertainty, dimension)), "number"],
  ["Change", change, "number"],
];

function undetermined(estimates) {
  const reasons = [...new Set(estimates.map(({ parameter, note: why }) => `${parameter} ${why}`))];
  const groups = reasons.map((reason) =>
    estimates.filter(({ parameter, note: why }) => `${parameter} ${why}` === reason),
  );
  const columns = [
    ["Not determined", ([{ parameter }]) => label(parameter), "tight"],
    ["Of", (group) => [group.map(({ subject }) => subject).join(", "), h("p.quiet", capital(group[0].note))]],
  ];
  return groups.length > 0 && table(columns, groups);
}

function change({ value, design }) {
  return design !== 0 && signed(quantity(value / design - 1, "fraction"));
}
