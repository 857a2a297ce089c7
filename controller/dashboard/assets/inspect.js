// The panel of one switch: what the plan does to it, what it holds, and what is plugged into it.
import { h, icon } from "./dom.js";
import { drainButton, drainedAt } from "./drain.js";
import { FLOW_PAGE } from "./live.js";
import { badge, capped, chooseSwitch, count, flowDiff, section, switchChip, when } from "./parts.js";
import { network, roundsBySwitch, set, state } from "./state.js";

/** @param {Api.Switch} s */
export function switchBadge(s) {
  return s.state && badge(s.state, s.state === "connected" ? "good" : s.state === "absent" ? "bad" : "warn");
}

/** @param {number} port */
const portName = (port) => (port === 0xfffffffe ? "LOCAL" : port);

export function switchPanel() {
  const { chosen: name, status, view } = state;
  const s = [...(status?.switches ?? []), ...network().switches].find((other) => other.name === name);
  const drift = status?.drift.find((d) => d.switch === name);
  const peak = Object.entries(view?.plan.peak_flows ?? {}).find(([other]) => other === name)?.[1];
  const facts = [s && `dpid ${s.dpid}`, s?.address, s?.no_bundles && "no bundles", s?.foreign && `${s.foreign} not modelled`, view && roundsBySwitch(view.plan).has(name) && peak && `at most ${count(peak, "flow")} on the way`];
  return [
    h("button.link.back", { onclick: () => chooseSwitch("") }, icon("previous"), "Back to the plan"),
    h("div.heading", {},
      h("div.title", {}, h("h1", { "aria-live": "polite" }, name), s && switchBadge(s), drainedAt(name) && badge("drained", "plain")),
      h("p.muted", {}, facts.filter(Boolean).join(" · ")),
      s?.state && s.state !== "unconfigured" && h("div.actions", {}, drainButton(name))),
    view && (roundsBySwitch(view.plan).get(name) ?? []).map((n) => {
      const u = view.plan.rounds[n - 1].updates.find((update) => update.switch === name);
      const replaced = view.replaced?.[n - 1].find((old) => old.switch === name);
      const gone = [u?.delete, replaced?.flows, replaced?.groups, u?.delete_groups, u?.delete_meters].flatMap((list) => list ?? []);
      return u && section(`Changes in round ${n}`, flowDiff(`${name} ${n}`, gone, [...(u.add_meters ?? []), ...(u.add_groups ?? []), ...u.add]));
    }),
    drift && section("Drift", h("p.muted", {}, "Since ", when(drift.since), ": − is missing, + is extra."), flowDiff(`drift ${name}`, drift.missing, drift.extra)),
    s?.state && flowList(),
    portList(name, status?.switches.some((other) => other.name === name) ? status : network()),
  ];
}

function flowList() {
  const { table, flowFilter, limits } = state;
  const lines = (/** @type {string[]} */ flows) => flows.map((flow) => h("code", {}, flow));
  return section("Flows on the switch",
    h("input", { type: "search", placeholder: "Filter", "aria-label": "Filter the flows", value: flowFilter, oninput: (event) => set({ flowFilter: event.target.value }) }),
    table && [
      h("p.muted", {}, count(table.total, "flow"), table.groups.length > 0 && `, ${count(table.groups.length, "group")}`),
      h("div.flows.held", {}, lines(table.flows), capped("groups", table.groups, 20, (group) => h("code", {}, group))),
      table.flows.length < table.total
        && h("button.link.more", { onclick: () => set({ limits: limits.set("flows", table.flows.length + FLOW_PAGE) }) }, "Show more"),
    ]);
}

/**
 * @param {string} name
 * @param {Api.Network} net
 */
function portList(name, net) {
  const trouble = (/** @type {Api.Link["state"]} */ link) => link && link !== "up" && badge(link, "bad");
  const ports = [
    ...net.links.flatMap((link) => [[link.a, link.b], [link.b, link.a]].filter(([here]) => here.switch === name).map(([here, there]) =>
      ({
        port: here.port,
        peer: [switchChip(there.switch), ` port ${portName(there.port)} `, trouble(link.state), drainedAt(name, here.port) && badge("drained", "plain"), " ", link.detail],
        action: drainButton(name, here.port),
      }))),
    ...net.hosts.filter((host) => host.at.switch === name).map((host) =>
      ({ port: host.at.port, peer: [`host ${host.name} ${host.ip ?? ""} `, trouble(host.state)], action: undefined })),
  ].sort((a, b) => a.port - b.port);
  const [rows, more] = capped("ports", ports, 16, ({ port, peer, action }) => h("li", {}, h("b", {}, portName(port)), h("span", {}, peer), action));
  return ports.length > 0 && section("Ports", h("ul.ports", {}, rows), more);
}
