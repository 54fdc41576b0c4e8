// Starts the page, and draws the frame around the view that the address names.

import { address, linkTo } from "./address.js";
import { releaseRemovedCharts } from "./charts/chart.js";
import { h, patch } from "./dom.js";
import { forgetUndrawnReplies } from "./fetched.js";
import { banner } from "./frame/banner.js";
import { demoCaption, demoPanel } from "./frame/demo.js";
import { header } from "./frame/header.js";
import { silence, soundHorn, startHorn } from "./frame/horn.js";
import { lostNotice, notices } from "./frame/notices.js";
import { failure, note } from "./parts/panel.js";
import { awaitsAcknowledgement } from "./parts/priority.js";
import { preferences } from "./preferences.js";
import { drawWith, refresh, store } from "./store.js";
import { follow } from "./stream.js";
import { alarmsView } from "./views/alarms.js";
import { setAsideDialog } from "./views/alarms/set-aside.js";
import { diagnosisView } from "./views/diagnosis.js";
import { healthView } from "./views/health.js";
import { lineView } from "./views/line.js";
import { stationsView } from "./views/stations.js";
import { trendsView } from "./views/trends.js";
import { whatIfView } from "./views/what-if.js";

const VIEWS = {
  line: { title: "Line", show: lineView },
  stations: { title: "Stations", show: stationsView },
  "what-if": { title: "What if", show: whatIfView },
  alarms: { title: "Alarms", show: alarmsView },
  trends: { title: "Trends", show: trendsView },
  diagnosis: { title: "Diagnosis", show: diagnosisView },
  health: { title: "Health", show: healthView },
};

const BLINK = 300; // ms at least; the stream's beat sets the pace, which costs far less than an animation

let blinked = 0;

function draw() {
  const root = document.documentElement;
  if (root.dataset.theme !== preferences.theme) root.dataset.theme = preferences.theme;
  root.classList.toggle("not-live", store.lost);
  if (performance.now() - blinked > BLINK) {
    root.classList.toggle("blink");
    blinked = performance.now();
  }
  try {
    paint(viewContent);
  } catch (error) {
    // A view that cannot be drawn must neither freeze on old values nor take the alarm banner with it.
    paint(() => failure(`This view cannot be drawn: ${error.message}`));
    throw error;
  } finally {
    releaseRemovedCharts();
    forgetUndrawnReplies();
  }
}

function viewContent(name, query) {
  return VIEWS[name].show(query);
}

function paint(content) {
  const { view, query } = address();
  const name = Object.hasOwn(VIEWS, view) ? view : "line";
  patch(document.getElementById("screen"), [
    lostNotice(),
    store.line
      ? [
          header(VIEWS, name),
          banner(),
          notices(),
          h("div.body", h("main", { key: name, class: name }, content(name, query)), store.line.demo && demoPanel()),
          store.line.demo && demoCaption(),
          setAsideDialog(),
        ]
      : note("Connecting…"),
  ]);
}

// The tab's title and the sound must work while the tab is hidden and nothing is drawn.
function changed() {
  const waiting = store.alarms.alarms.filter(awaitsAcknowledgement).length;
  const warning = store.lost ? "NO CONNECTION" : waiting && `${waiting} unacknowledged`;
  const title = [warning, store.line?.name, "pipetwin"].filter(Boolean).join(" · ");
  if (document.title !== title) document.title = title;
  soundHorn();
  refresh();
}

function shortcut({ key, target, ctrlKey, metaKey, altKey }) {
  if (ctrlKey || metaKey || altKey || target.closest("input:not([type=checkbox]), select, dialog")) return;
  const view = Object.keys(VIEWS)[Number(key) - 1];
  if (view) location.assign(linkTo(view));
  if (key === "s" || key === "S") silence();
}

drawWith(draw);
addEventListener("hashchange", refresh);
addEventListener("keydown", shortcut);
// Browsers freeze a hidden tab to save power, which would silence the horn, unless it holds a lock.
navigator.locks?.request("pipetwin", { mode: "shared" }, () => new Promise(() => {}));
startHorn();
refresh();
follow(changed);
