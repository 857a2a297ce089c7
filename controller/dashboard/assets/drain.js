// Taking switches and links out of service, and putting them back.
import { h } from "./dom.js";
import { act, hasJournal } from "./live.js";
import { count } from "./parts.js";
import { state } from "./state.js";

/**
 * Whether a drained part can be unplugged.
 * @param {Api.Drained} drained
 * @returns {{tone: "good" | "warn" | "bad", text: string}}
 */
export function unplugVerdict({ state: now, target, hosts, packets }) {
  if (target) return { tone: "bad", text: "the target in force sends traffic through it" };
  if (now === "in-use") return { tone: "bad", text: `traffic still passes through (${count(packets ?? 0, "packet")} in a second)` };
  if (now !== "safe") return { tone: "warn", text: now === "away" ? "not connected" : "watching its port counters" };
  const cutOff = hosts && (hosts.length > 3 ? `its ${count(hosts.length, "host")}` : hosts.join(", "));
  return { tone: "good", text: cutOff ? `safe to unplug, which cuts off ${cutOff}` : "safe to unplug" };
}

/**
 * @param {string} name of a switch
 * @param {number} [port] makes it the link there
 */
export function drainedAt(name, port) {
  const isHere = (/** @type {Api.Port} */ end) => end.switch === name && end.port === port;
  return state.status?.drained?.find(({ part, link }) => (link ? isHere(link.a) || isHere(link.b) : port === undefined && part === name));
}

/**
 * The update is held, so that its plan is seen before it runs.
 * @param {string} name of a switch
 * @param {number} [port] makes it the link there
 */
export function drainButton(name, port) {
  const { status } = state;
  if (!status?.applied || status.between || !hasJournal(status)) return undefined;
  const drained = drainedAt(name, port);
  const part = drained?.part ?? (port === undefined ? name : `${name}:${port}`);
  const verb = drained ? "Undrain" : "Drain";
  const onclick = () => act(`v1/${verb.toLowerCase()}`, { parts: [part], hold: true }, {
    title: `${verb} ${port === undefined ? part : `the link at ${part}`}?`, yes: "Plan it",
    detail: "It replaces any target that is waiting, and runs only once you approve its plan.",
  });
  return port === undefined ? h("button", { onclick }, `${verb} this switch`) : h("button.link", { onclick }, `${verb} link`);
}
