// The look that every chart shares, taken from the page's theme.

import { h } from "../dom.js";
import { iso, zoneName, zoneOffset } from "../time.js";
import { decimals, titled } from "../units.js";

// Each role as [theme colour, width, dash]. Lines differ by weight and dash, because colour is kept for alarms.
const PENS = {
  twin: ["ink", 2.25, "solid"],
  design: ["soft", 1.25, "6px,4px"],
  limit: ["faint", 1.5, "2px,3px"],
  light: ["faint", 1.25, "solid"],
  unsure: ["faint", 2.75, "solid"],
  gap: ["doubt", 12, "solid"],
  doubtful: ["doubt", 1.75, "4px,4px"],
};

export function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

/** Pixels in `size` of the page's font, which grows with the screen. */
export function rem(size) {
  return size * Number.parseFloat(getComputedStyle(document.documentElement).fontSize);
}

/** Text for a plotly label, which would otherwise read tags, entities and templates in it. */
export function plain(text) {
  return text.replace(/[&<>%$]/g, (character) => `&#${character.charCodeAt(0)};`);
}

export function baseLayout() {
  const font = { family: getComputedStyle(document.body).fontFamily, size: rem(0.88), color: colour("soft") };
  return {
    font,
    margin: { l: rem(4.4), r: rem(1.4), t: rem(0.6), b: rem(3), autoexpand: false },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    showlegend: false,
    hovermode: "closest",
    hoverlabel: { bgcolor: colour("raised"), bordercolor: colour("faint"), font: { ...font, color: colour("ink") } },
  };
}

export function axis(title, dimension, more = {}) {
  return {
    type: "linear",
    title: { text: plain(dimension ? titled(title, dimension) : title), font: { size: rem(0.88) } },
    hoverformat: dimension && `.${decimals(dimension)}f`,
    exponentformat: "none",
    gridcolor: colour("grid"),
    linecolor: colour("rule"),
    showline: true,
    zeroline: false,
    ...more,
  };
}

/**
 * A time axis from `start` to `end`, and the conversions to and from its own values. plotly knows no zones, so all
 * of it is in the zone in force at `end`, which its title names.
 */
export function timeScale(start, end) {
  const offset = zoneOffset(end);
  const place = (time) => iso(new Date(time).getTime() + offset).slice(0, -1);
  const more = { type: "date", range: [place(start), place(end)], hoverformat: "%Y-%m-%d %H:%M:%S" };
  return {
    place,
    time: (placed) => placed - offset,
    axis: () => axis(`Time (${zoneName(end)})`, null, more),
  };
}

export function pen(role) {
  const [shade, width, dash] = PENS[role];
  return { color: colour(shade), width: width * Math.max(1, rem(1) / 16), dash };
}

export function curve(name, role, x, y, more = {}) {
  const hovertemplate = `${plain(name)}<br>%{y} at %{x}<extra></extra>`;
  return { type: "scatter", mode: "lines", x, y, line: pen(role), hovertemplate, ...more };
}

/** Markers for `points`, each `{x, y, tip, label}`. */
export function dots(points, marker, more = {}) {
  return {
    type: "scatter",
    mode: "markers+text",
    x: points.map(({ x }) => x),
    y: points.map(({ y }) => y),
    text: points.map(({ label }) => plain(label ?? "")),
    textposition: "top center",
    hovertext: points.map(({ tip }) => plain(tip)),
    hoverinfo: "text",
    marker: { size: rem(0.6), color: colour("ink"), line: { color: colour("panel"), width: 1 }, ...marker },
    ...more,
  };
}

/** A range that holds all of `series`, with room around it. It moves in steps, and ends between two ticks. */
export function steadyRange(...series) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of series.flat()) {
    if (value != null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  if (low > high) return [0, 1];
  const span = Math.max(high - low, 1e-3 * Math.abs(high)) || 1;
  const step = 10 ** Math.round(Math.log10(span)) / 20;
  const outward = (end) => (Math.ceil(end / step - 0.5) + 0.5) * step;
  return [-outward(span * 0.03 - low), outward(high + span * 0.04)];
}

/** The range of one signal's strip, never so narrow that noise on a steady value fills it. */
export function stripRange(values, dimension) {
  const [low, high] = steadyRange(values);
  const least = Math.max(10 ** (1 - decimals(dimension)), 0.02 * Math.abs(high));
  const room = Math.max(least - (high - low), 0) / 2;
  return [low - room, high + room];
}

/** A key to a chart, from `[role, name]` pairs. Each role is a class of the style sheet. */
export function legend(...entries) {
  return h(
    "ul.legend",
    entries.filter(Boolean).map(([role, name]) => h("li", h("i", { class: role }), name)),
  );
}

/** A figure of `panels`, each `{title, yaxis, traces}`, one above the other over `xaxis`. */
export function stacked(panels, xaxis, height) {
  const { margin } = baseLayout();
  const heading = rem(1.6);
  const gap = heading / (height - heading - margin.b);
  const share = Math.max((1 + gap) / panels.length, 1.5 * gap);
  const layout = { margin: { ...margin, t: heading }, annotations: [] };
  const traces = panels.flatMap((panel, index) => {
    const id = index ? index + 1 : "";
    const top = Math.max(1 - index * share, 0.01);
    layout[`yaxis${id}`] = { ...panel.yaxis, domain: [Math.max(top - share + gap, 0), top], fixedrange: true };
    layout.xaxis = { ...xaxis, anchor: `y${id}` };
    const place = { xref: "paper", yref: "paper", x: 0, y: top, xanchor: "left", yanchor: "bottom", showarrow: false };
    layout.annotations.push({ ...place, text: plain(panel.title), font: { color: colour("ink"), weight: 600 } });
    return panel.traces.map((trace) => ({ ...trace, yaxis: `y${id}` }));
  });
  return { traces, layout };
}
