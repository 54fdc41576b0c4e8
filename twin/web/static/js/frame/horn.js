// The alarm sound. It repeats while an alarm is unacknowledged, until silenced; the next new alarm sounds again.

import { preferences } from "../preferences.js";
import { refresh, store } from "../store.js";

// Pitches in Hz, and the milliseconds between repeats.
const CALLS = {
  critical: [[880, 1175, 880, 1175], 2000],
  high: [[784, 784, 784], 4000],
  medium: [[587, 587], 8000],
  low: [[440], 16_000],
  lost: [[523, 392, 294], 5000],
};
const BEAT = 0.18; // s

let audio = null;
let silenced = new Set();
let last = { call: null, at: -Infinity };

/** `[occurrence, call]` for everything that wants the operator's ear, the most urgent first. */
function causes() {
  if (store.lost) return [["lost", "lost"]];
  const unheard = store.alarms.alarms.filter(({ state }) => state === "unacknowledged");
  return unheard.map((alarm) => [`${alarm.id} ${alarm.raised_at}`, alarm.priority]);
}

function calling() {
  return preferences.sound ? causes().find(([occurrence]) => !silenced.has(occurrence))?.[1] : undefined;
}

export function sounding() {
  return calling() !== undefined;
}

/** Browsers play nothing until someone has touched the page, and the operator must know that. */
export function blocked() {
  return preferences.sound && audio?.state !== "running";
}

export function silence() {
  silenced = new Set(causes().map(([occurrence]) => occurrence));
  refresh();
}

export function startHorn() {
  audio = new AudioContext();
  audio.onstatechange = refresh;
  for (const gesture of ["click", "keydown"]) addEventListener(gesture, () => audio.resume());
}

/** Sound if it is due. The stream calls this, because the timers of a hidden tab are slowed. */
export function soundHorn() {
  if (!store.lost) silenced.delete("lost");
  const call = calling();
  if (!call || blocked()) return;
  const [pitches, repeat] = CALLS[call];
  if (call === last.call && performance.now() - last.at < repeat) return;
  last = { call, at: performance.now() };
  pitches.forEach((pitch, index) => beep(pitch, audio.currentTime + index * BEAT));
}

function beep(frequency, start) {
  const tone = new OscillatorNode(audio, { type: "triangle", frequency });
  const volume = new GainNode(audio, { gain: 0 });
  volume.gain.setTargetAtTime(0.35, start, 0.005);
  volume.gain.setTargetAtTime(0, start + 0.65 * BEAT, 0.012);
  tone.connect(volume).connect(audio.destination);
  tone.onended = () => volume.disconnect();
  tone.start(start);
  tone.stop(start + BEAT);
}
