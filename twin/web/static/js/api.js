// Requests to the daemon.

import { refresh, store } from "./store.js";

const PATIENCE = 60_000; // ms

/** The reply's JSON. What it throws has a message for the operator. */
export async function request(method, path, body, patience = PATIENCE) {
  const response = await fetch(`api/v1/${path}`, {
    method,
    headers: body ? { "Content-Type": "application/json" } : {},
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(patience),
  }).catch(() => {
    throw new Error("pipetwin did not answer.");
  });
  if (response.status === 401) location.assign(`sign-in${location.hash}`);
  const reply = await response.json().catch(() => null);
  if (!response.ok) throw new Error(reply?.detail ?? `pipetwin answered with status ${response.status}.`);
  return reply;
}

/** Post an operator's action. A failure stays on the screen, after `what`, until dismissed or the next action. */
export async function act(what, path, body = {}) {
  try {
    const reply = await request("POST", path, body);
    store.failure = "";
    return reply;
  } catch (error) {
    store.failure = `${what} failed: ${error.message}`;
    return null;
  } finally {
    refresh();
  }
}

export function withQuery(path, query) {
  const given = Object.entries(query).filter(([, value]) => value != null && value !== "");
  const pairs = given.flatMap(([name, value]) => [value].flat().map((each) => [name, each]));
  return pairs.length ? `${path}?${new URLSearchParams(pairs)}` : path;
}
