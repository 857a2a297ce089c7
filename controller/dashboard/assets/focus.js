// The part of a large network that a plan is about, as a network of its own.
import { currentRoutes, troubleIn } from "./scene.js";
import { network, roundsBySwitch, state } from "./state.js";

const CROWDED = 50; // switches; fewer fit on a map with their names

/** @type {{whole: Api.Network, key: string, part: Api.Network} | undefined} */
let lastFocus;

/** The switches that change, are on the drawn paths or are in trouble; undefined if that would not help. */
export function changedPart() {
  const { view, status } = state;
  const whole = network();
  if (!view || whole.switches.length <= CROWDED) return undefined;
  const names = new Set(roundsBySwitch(view.plan).keys());
  for (const { path } of currentRoutes()) for (const hop of path.hops) names.add(hop.switch);
  // With these in from the start, stepping and choosing a reason seldom move anything.
  const between = view.shifts[state.shift]?.between?.flat() ?? [];
  const traffic = view.shifts.slice(0, 5).flatMap((shift) => [...shift.before, ...shift.after]);
  for (const path of [...between, ...traffic]) for (const hop of path.hops) names.add(hop.switch);
  if (!names.size) return undefined;
  for (const name of status ? troubleIn(status).keys() : []) names.add(name);
  for (const link of status?.links ?? []) if (link.state && link.state !== "up") names.add(link.a.switch).add(link.b.switch);
  if (names.size > (2 / 3) * whole.switches.length) return undefined;

  const key = JSON.stringify([...names].sort());
  if (lastFocus?.whole !== whole || lastFocus.key !== key) {
    const switches = whole.switches.filter((s) => names.has(s.name));
    const links = whole.links.filter((link) => names.has(link.a.switch) && names.has(link.b.switch));
    lastFocus = { whole, key, part: { switches, links, hosts: whole.hosts.filter((host) => names.has(host.at.switch)) } };
  }
  return lastFocus.part;
}

/** What the map draws. */
export function shownNetwork() {
  const part = state.focused ? changedPart() : undefined;
  return part && (!state.chosen || part.switches.some((s) => s.name === state.chosen)) ? part : network();
}
