// A network as the map needs it: indexed, and laid out.
import { layOut } from "./layout.js";
import { memo } from "./state.js";

/**
 * @typedef {object} Graph
 * @property {string[]} names
 * @property {Map<string, number>} index of each switch
 * @property {[number, number][]} links
 * @property {number[][]} near
 * @property {Map<string, {at: number, dx: number, dy: number}>} hosts with their offsets from their switches, in pixels
 * @property {number} mostHosts on one switch
 * @property {import("./layout.js").Layout} layout
 */

/** @type {{signature: string, graph: Graph} | undefined} */
let lastGraph;

/** Each status brings a new copy of the same cabling, which keeps its graph. */
export const graphOf = memo((/** @type {Api.Network} */ net) => {
  const names = net.switches.map((s) => s.name);
  const index = new Map(names.map((name, i) => [name, i]));
  const links = net.links.map((link) => /** @type {[number, number]} */ ([index.get(link.a.switch) ?? -1, index.get(link.b.switch) ?? -1]))
    .filter(([a, b]) => a >= 0 && b >= 0 && a !== b);
  const signature = JSON.stringify([names, links, net.hosts.map((host) => [host.name, host.at.switch])]);
  if (lastGraph?.signature !== signature) lastGraph = { signature, graph: buildGraph(names, index, links, net.hosts) };
  return lastGraph.graph;
});

/**
 * @param {string[]} names
 * @param {Map<string, number>} index
 * @param {[number, number][]} links
 * @param {Api.Host[]} hostList
 * @returns {Graph}
 */
function buildGraph(names, index, links, hostList) {
  const sets = names.map(() => /** @type {Set<number>} */ (new Set()));
  for (const [a, b] of links) {
    sets[a].add(b);
    sets[b].add(a);
  }
  const near = sets.map((others) => [...others]);
  /** @type {string[][]} */
  const attached = names.map(() => []);
  for (const host of hostList) attached[index.get(host.at.switch) ?? -1]?.push(host.name);
  const layout = layOut(near, [...names.keys()].filter((s) => attached[s].length));

  const hosts = new Map();
  attached.forEach((here, at) => {
    if (!here.length) return;
    const [middle, width] = widestGap(layout, at, near[at]);
    here.forEach((name, i) => {
      const place = i - (here.length - 1) / 2;
      const angle = middle + place * Math.min(0.9, width / (here.length + 1));
      const dx = layout.tiered ? place * Math.min(44, 220 / here.length) : 58 * Math.cos(angle);
      hosts.set(name, { at, dx, dy: layout.tiered ? 58 : 48 * Math.sin(angle) });
    });
  });
  return { names, index, links, near, hosts, layout, mostHosts: attached.reduce((most, here) => Math.max(most, here.length), 0) };
}

/**
 * The middle and the width of the widest angle between a switch's links.
 * @param {import("./layout.js").Layout} layout
 * @param {number} s
 * @param {number[]} others
 */
function widestGap({ x, y }, s, others) {
  const angles = others.map((t) => Math.atan2(y[t] - y[s], x[t] - x[s])).sort((a, b) => a - b);
  let best = angles.length ? [0, 0] : [Math.PI / 2, Math.PI];
  angles.forEach((angle, i) => {
    const width = (angles[i + 1] ?? angles[0] + 2 * Math.PI) - angle;
    if (width > best[1]) best = [angle + width / 2, width];
  });
  return best;
}
