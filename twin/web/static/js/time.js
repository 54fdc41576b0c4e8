// Times as the operator reads them, in the browser's zone. Each function takes ISO text or milliseconds.

import { now } from "./store.js";
import { UNKNOWN } from "./units.js";

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;

export function iso(time) {
  return new Date(time).toISOString();
}

/** Milliseconds that the zone is ahead of UTC at `time`. */
export function zoneOffset(time) {
  return -new Date(time).getTimezoneOffset() * MINUTE;
}

export function zoneName(time) {
  const offset = zoneOffset(time);
  return offset ? `UTC${offset < 0 ? "−" : "+"}${iso(Math.abs(offset)).slice(11, 16)}` : "UTC";
}

/** As in "2025-03-01 14:02:11". */
export function dateTime(time) {
  return iso(new Date(time).getTime() + zoneOffset(time))
    .slice(0, 19)
    .replace("T", " ");
}

/** The time of day, with the date unless it is today's. */
export function moment(time) {
  if (time == null) return UNKNOWN;
  const full = dateTime(time);
  return full.startsWith(dateTime(now()).slice(0, 10)) ? full.slice(11) : full;
}

export function duration(seconds) {
  if (seconds == null) return UNKNOWN;
  if (seconds < 9.95) return `${Number(Math.max(seconds, 0).toFixed(1))}\u00a0s`;
  if (seconds < 119.5) return `${Math.round(seconds)}\u00a0s`;
  const minutes = Math.round(seconds / 60);
  if (minutes < 120) return `${minutes}\u00a0min`;
  const hours = Math.round(minutes / 60);
  return hours < 48 ? `${hours}\u00a0h` : `${Math.round(hours / 24)}\u00a0d`;
}

export function ago(time) {
  return duration(Math.round((now() - new Date(time).getTime()) / 1000));
}
