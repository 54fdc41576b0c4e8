// Whether the twin can be trusted: its sources, the values it cannot use, its storage, outputs and engine.

import { h } from "../dom.js";
import { bar, facts, failure, note, panel, table } from "../parts/panel.js";
import { latest, reading } from "../parts/reading.js";
import { store } from "../store.js";
import { ago, duration, moment } from "../time.js";
import { bytes, fixed, signed } from "../units.js";
import { capital, counted } from "../words.js";

const MOST_ROWS = 200;

export function healthView() {
  const { sources, journal, database, outputs } = store.health;
  return [
    panel(
      { title: "Sources", kind: "wide" },
      table(SOURCES, sources, {
        key: ({ source }) => source,
        empty: "The site file names no source, so nothing is measured.",
      }),
    ),
    doubtfulValues(sources),
    h(
      "div.column",
      pairPanel(store.health.pair),
      journalPanel(journal),
      databasePanel(database, journal),
      panel({ title: "Alarm outputs" }, table(OUTPUTS, outputs, { empty: "None is set up." })),
      enginePanel(store.health),
    ),
  ];
}

function trouble(text) {
  return h("span.tag.doubt", text);
}

function losses(count) {
  return count > 0 ? trouble(count) : 0;
}

const SOURCES = [
  ["Source", ({ source }) => h("strong", source)],
  ["Protocol", ({ protocol }) => protocol, "tight"],
  ["Endpoint", ({ endpoint, on_backup: onBackup }) => [endpoint, " ", onBackup && trouble("backup")]],
  ["State", sourceState, "tight"],
  ["Since", ({ since }) => moment(since), "tight"],
  ["Last heard", (source) => (source.scan_age == null ? "never" : `${duration(source.scan_age)} ago`), "number steady"],
  ["Clock skew", ({ skew }) => skew != null && signed(`${fixed(skew, 0)} s`), "number"],
  ["Reconnects", ({ reconnects }) => reconnects, "number"],
  ["Values", ({ samples }) => samples, "number"],
  ["Dropped", ({ dropped }) => losses(dropped), "number"],
  ["Trouble", sourceTrouble],
];

function sourceState({ connected, outages }) {
  if (!connected) return trouble("not connected");
  return outages.length ? trouble("partly silent") : "connected";
}

function sourceTrouble({ source, outages, error, revisions }) {
  const granted = revisions.map(({ text, slows }) => h(slows ? "p" : "p.quiet", capital(text)));
  if (!outages.length) return [granted, error && h("span.quiet", `Earlier: ${error}`)];
  return outages.map(({ subject, reason }) => h("p", subject === source ? capital(reason) : `${subject}: ${reason}`));
}

function doubtfulValues(sources) {
  const reasons = new Map(
    sources.flatMap(({ outages, faults }) => [
      ...Object.entries(faults),
      ...outages.flatMap(({ subject, signals }) => signals.map((signal) => [signal, `${subject} is silent`])),
    ]),
  );
  const live = Object.keys(store.state.signals).filter(
    (name) => store.line.signals[name]?.measured && latest(name).quality !== "good",
  );
  const names = [...new Set([...live, ...reasons.keys()])];
  const columns = [
    ["Signal", (name) => name],
    ["Value", (name) => name in store.state.signals && reading(name), "tight"],
    ["Last known", (name) => moment(latest(name).time), "tight"],
    ["Why", (name) => reasons.get(name)],
  ];
  return panel(
    { title: "Measurements that are not good" },
    table(columns, names.slice(0, MOST_ROWS), { key: (name) => name }),
    names.length > MOST_ROWS && note(`And ${names.length - MOST_ROWS} more.`),
  );
}

function pairPanel({ node, peer, role, strangers }) {
  if (node === null && !strangers.length) return null;
  return panel(
    { title: "Pair" },
    strangers.map((place) => failure(`Another daemon, at ${place}, has this line's name.`)),
    node !== null &&
      facts(
        ["This node", node],
        ["Role", role === "alone" ? trouble(role) : role],
        ["Other node", peer ?? trouble("not heard")],
      ),
  );
}

function journalPanel({ size, limit, disk_free: free, waiting, dropped, damaged, error }) {
  return panel(
    { title: "Local journal" },
    failure(error && capital(error)),
    facts(
      ["Size", `${bytes(size)} of ${bytes(limit)}`],
      ["Free on disk", bytes(free)],
      ["Waiting to be written", waiting],
      ["Lost", losses(dropped)],
      damaged > 0 && ["Of those, to damage", damaged],
    ),
    bar(size / limit),
  );
}

function databasePanel(database, { backlog }) {
  return panel(
    { title: "Database" },
    database
      ? [
          failure(database.error && capital(database.error)),
          database.failing_jobs.map((job) => failure(`The background job ${job} is failing.`)),
          facts(
            ["State", database.connected ? "connected" : trouble(`out for ${duration(database.outage)}`)],
            ["Server", database.endpoint],
            database.encrypted !== null && ["Connection", database.encrypted ? "encrypted" : "not encrypted"],
            database.edition && ["Edition", database.edition],
            ["Backlog", counted(backlog, "sample")],
          ),
        ]
      : note("None is set up, so the journal is the whole store."),
  );
}

const OUTPUTS = [
  ["Output", ({ name }) => name],
  ["State", outputState],
  ["Delivered", ({ delivered }) => delivered, "number"],
  ["Refused", ({ refused }) => losses(refused), "number"],
];

function outputState({ reached, error, since }) {
  if (error) return [trouble(`failing since ${moment(since)}`), " ", capital(error)];
  if (store.health.pair.role === "standby") return h("span.quiet", "left to the active node");
  return reached ? "working" : h("span.quiet", "not tried yet");
}

function enginePanel({ started, engine, crashes, reload_error: refused }) {
  return panel(
    { title: "Engine", tools: h("span.quiet", `pipetwin ${store.line.version}`) },
    failure(refused && `The site file was refused at the last reload, and the old settings stay. ${refused}`),
    Object.entries(crashes).map(
      ([part, count]) => count > 0 && failure(`The ${part} has failed ${counted(count, "time")}. See the log.`),
    ),
    facts(
      ["Running for", ago(started)],
      ["Last step", engine.step_age == null ? "never" : `${duration(engine.step_age)} ago`],
      ["Worst delay in a minute", `${Math.round(1000 * engine.loop_lag)} ms`],
      ["Samples waiting", engine.queued],
      ["Dropped", losses(engine.dropped)],
    ),
  );
}
