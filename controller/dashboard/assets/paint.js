// Draws a scene. Links go on a canvas, since there may be tens of thousands; the rest is SVG.
// Where there is no room for names, switches shrink to dots and only those that matter are named.
import { svg } from "./dom.js";
import { loadEnds, loadTone, percent } from "./load.js";
import { fateOf } from "./parts.js";

/** @typedef {{x: number, y: number}} Point */
/** @typedef {{graph: import("./graph.js").Graph, camera: import("./camera.js").Camera, scene: import("./scene.js").Scene, picked: string[]}} Frame */

const MAX_NAMED = 16; // of one kind, on a crowded map
const MAX_NAME = 16;

const xy = (/** @type {Point} */ p) => `${p.x.toFixed(1)} ${p.y.toFixed(1)}`;
const boxWidth = (/** @type {string} */ name) => Math.max(42, 18 + 7.9 * shorten(name).length);

/** @param {string} name a dpid, for a switch that is in no target */
function shorten(name) {
  if (/^00[0-9a-f]{14}$/.test(name)) return name.replace(/^0{2,15}/, "0x");
  return name.length > MAX_NAME ? `${name.slice(0, 7)}…${name.slice(-8)}` : name;
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Frame} frame
 */
export function paintLinks(canvas, { graph, camera }) {
  canvas.width = camera.width * devicePixelRatio;
  canvas.height = camera.height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  if (!pen) return;
  const many = graph.links.length > 400;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.strokeStyle = getComputedStyle(canvas).color;
  pen.lineWidth = many ? 1 / devicePixelRatio : 1.5; // hairlines are many times faster
  const points = graph.names.map((_, s) => camera.at(s));
  const links = graph.links.filter(([s, t]) => !many || camera.sees(points[s]) || camera.sees(points[t]));
  pen.globalAlpha = Math.max(0.06, Math.min(1, (graph.layout.tiered ? 500 : 2000) / links.length));
  for (const [s, t] of links) {
    const a = points[s], b = points[t];
    pen.beginPath();
    pen.moveTo(a.x, a.y);
    pen.lineTo(b.x, b.y);
    pen.stroke();
  }
}

/** @param {Frame} frame */
export function paintScene(frame) {
  const { graph, camera, scene, picked } = frame;
  const line = (/** @type {string} */ a, /** @type {string} */ b) => {
    const [s, t] = [graph.index.get(a), graph.index.get(b)];
    return s === undefined || t === undefined ? "" : `M${xy(camera.at(s))}L${xy(camera.at(t))}`;
  };
  const spokes = picked.flatMap((name) => graph.near[graph.index.get(name) ?? -1]?.map((t) => line(name, graph.names[t])) ?? []);
  const switches = paintSwitches(frame);
  const hosts = paintHosts(frame);
  const loads = scene.loads.flatMap((load) => paintLoad(frame, load) ?? []);
  return [
    svg("path", { class: "spokes", d: spokes.join("") }),
    svg("path", { class: "host-links", d: hosts.links }),
    svg("path", { class: "bad-links", d: scene.badLinks.map((link) => line(link.a.switch, link.b.switch)).join("") }),
    svg("path", { class: "drained-links", d: scene.drainedLinks.map((link) => line(link.a.switch, link.b.switch)).join("") }),
    svg("g", {}, loads.map((load) => load.band)),
    switches.dots[0],
    svg("g", {}, ["before", "after", "now", "broken"].map((kind) => paintRoutes(frame, kind))),
    svg("g", {}, switches.dots.slice(1)), // those with a mark
    svg("g", {}, hosts.boxes),
    svg("g", {}, switches.boxes),
    svg("g", {}, loads.map((load) => load.label)),
    svg("g", {}, paintFates(frame)),
  ];
}

/** Remembers which parts of the screen have a name on them. */
function freeSpace() {
  /** @type {(Point & {width: number})[]} */
  const taken = [];
  return (/** @type {Point} */ p, /** @type {number} */ width) => {
    if (taken.some((q) => Math.abs(p.x - q.x) < (width + q.width) / 2 + 2 && Math.abs(p.y - q.y) < 30)) return false;
    taken.push({ ...p, width });
    return true;
  };
}

/** @param {Frame} frame */
function paintSwitches({ graph, camera, scene, picked }) {
  const seen = new Map(graph.names.map((name, s) => /** @type {const} */ ([name, camera.at(s)])).filter(([, p]) => camera.sees(p)));
  const marked = (/** @type {(mark: import("./scene.js").Mark) => unknown} */ test) => [...scene.marks].filter(([, mark]) => test(mark)).map(([name]) => name);
  const roomy = camera.room >= 44;
  const byWorth = [
    picked,
    scene.routes.filter((route) => route.kind === "broken" || route.path.fate !== "delivered").flatMap((route) => route.path.hops.slice(-1).map((hop) => hop.switch)),
    scene.routes.flatMap((route) => route.path.hops.map((hop) => hop.switch)),
    marked((mark) => mark.kind === "changing"),
    marked((mark) => mark.trouble),
    [...scene.marks.keys()],
    [...seen.keys()],
  ].map((names) => [...new Set(names)].filter((name) => seen.has(name))).filter((names) => roomy || names.length <= MAX_NAMED);

  const claim = freeSpace();
  const boxes = [];
  for (const name of new Set(byWorth.flat())) {
    const p = /** @type {Point} */ (seen.get(name));
    if (!claim(p, boxWidth(name))) continue;
    seen.delete(name);
    boxes.push(paintBox(name, p, scene.marks.get(name), picked.includes(name)));
  }

  const paths = new Map(["plain", "done", "pending", "changing", "trouble"].map((kind) => [kind, ""]));
  for (const [name, p] of seen) {
    const mark = scene.marks.get(name);
    const kind = mark?.trouble ? "trouble" : (mark?.kind ?? "plain");
    paths.set(kind, `${paths.get(kind)}M${xy(p)}h0`);
  }
  const size = Math.max(3, Math.min(12, camera.room * 0.55));
  const dots = [...paths].map(([kind, d]) => svg("path", { class: `dots ${kind}`, d, "stroke-width": kind === "plain" ? size : size + 2.5 }));
  return { dots, boxes: boxes.reverse() };
}

/**
 * @param {string} name
 * @param {Point} p
 * @param {import("./scene.js").Mark | undefined} mark
 * @param {boolean} isPicked
 */
function paintBox(name, p, mark, isPicked) {
  const width = boxWidth(name);
  const noteWidth = Math.max(18, 11 + 7 * (mark?.note?.length ?? 0));
  return svg("g", { class: `switch ${mark?.kind ?? "plain"} ${mark?.trouble ?? ""}`, transform: `translate(${xy(p)})`, "data-name": name },
    svg("title", {}, name),
    svg("rect", { class: isPicked ? "ring picked" : "ring", x: -width / 2 - 4, y: -18, width: width + 8, height: 36, rx: 11 }),
    svg("rect", { class: "box", x: -width / 2, y: -14, width, height: 28, rx: 7 }),
    svg("text", {}, shorten(name)),
    mark?.note && svg("g", { class: "note", transform: `translate(${width / 2} -15)` },
      svg("rect", { x: -noteWidth / 2, y: -9, width: noteWidth, height: 18, rx: 9 }), svg("text", {}, mark.note)),
    mark?.trouble && svg("text", { class: "trouble", y: 26 }, mark.trouble));
}

/**
 * @param {Frame} frame
 * @param {string | undefined} name
 */
function hostPoint({ graph, camera }, name) {
  const host = name === undefined ? undefined : graph.hosts.get(name);
  if (!host) return undefined;
  const p = camera.at(host.at);
  return { x: p.x + host.dx, y: p.y + host.dy };
}

/** @param {Frame} frame */
function paintHosts(frame) {
  const { graph, camera, scene, picked } = frame;
  const names = scene.routes.flatMap(({ path }) => [path.from, path.host ?? ""]);
  const roomy = camera.room >= (graph.layout.tiered ? 44 * graph.mostHosts : 100);
  for (const [name, host] of graph.hosts) if (roomy || picked.includes(graph.names[host.at])) names.push(name);
  const claim = freeSpace();
  const boxes = [];
  let links = "";
  for (const name of new Set(names)) {
    const [host, p] = [graph.hosts.get(name), hostPoint(frame, name)];
    const width = boxWidth(name) - 6;
    if (!host || !p || !camera.sees(p) || !claim(p, width)) continue;
    links += `M${xy(camera.at(host.at))}L${xy(p)}`;
    boxes.push(svg("g", { class: "host", transform: `translate(${xy(p)})` },
      svg("title", {}, name), svg("rect", { x: -width / 2, y: -11, width, height: 22, rx: 11 }), svg("text", {}, shorten(name))));
  }
  return { links, boxes };
}

/**
 * @param {Frame} frame
 * @param {string} kind
 */
function paintRoutes(frame, kind) {
  // The old and the new path run side by side where they share a link.
  const thin = frame.camera.room < 44 && frame.scene.routes.some((route) => route.path.hops.length > 24);
  const aside = ({ before: -4, after: 4 }[kind] ?? 0) * (thin ? 0.4 : 1);
  let [lines, arrows] = ["", ""];
  for (const { path } of frame.scene.routes.filter((route) => route.kind === kind)) {
    const hops = path.hops.map((hop) => frame.graph.index.get(hop.switch)).map((s) => (s === undefined ? undefined : frame.camera.at(s)));
    const points = [hostPoint(frame, path.from), ...hops, hostPoint(frame, path.host)].filter((p) => p !== undefined);
    points.slice(1).forEach((b, i) => {
      const a = points[i];
      const length = Math.hypot(b.x - a.x, b.y - a.y) || 1;
      const [ux, uy] = [(b.x - a.x) / length, (b.y - a.y) / length];
      const along = (/** @type {number} */ far, /** @type {number} */ across) => xy({ x: a.x + ux * far - uy * across, y: a.y + uy * far + ux * across });
      lines += `M${along(0, aside)}L${along(length, aside)}`;
      const tip = length * 0.56 + 5;
      if (!aside && length > (thin ? 100 : 44)) arrows += `M${along(tip, 0)}L${along(tip - 11, -5.5)}L${along(tip - 11, 5.5)}z`;
    });
  }
  return svg("g", { class: `route ${kind} ${thin ? "thin" : ""} ${frame.scene.lost ? "lost" : ""}` }, svg("path", { class: "line", d: lines }), svg("path", { class: "arrows", d: arrows }));
}

/**
 * Marks where packets end, unless that is a host. A switch gets one mark: the new path's before the old one's.
 * @param {Frame} frame
 */
function paintFates({ graph, camera, scene }) {
  const claim = freeSpace();
  const routes = ["broken", "after", "before", "now"].flatMap((kind) => scene.routes.filter((route) => route.kind === kind));
  return routes.map(({ kind, path }) => {
    const s = graph.index.get(path.hops.at(-1)?.switch ?? "");
    if (s === undefined || path.fate === "delivered") return undefined;
    const text = `✕ ${{ after: "new path: ", before: "old path: ", now: "", broken: "" }[kind]}${fateOf(path)}`;
    const width = 22 + 7.3 * text.length;
    const p = camera.at(s);
    const slide = Math.max(width / 2, Math.min(p.x, camera.width - width / 2)) - p.x; // keeps it on the map
    return camera.sees(p) && claim(p, width) && svg("g", { class: `fate ${kind}`, transform: `translate(${xy({ x: p.x, y: p.y - 38 })})` },
      svg("rect", { x: slide - width / 2, y: -11, width, height: 22, rx: 6 }), svg("path", { d: "M-5 10l5 7 5-7z" }), svg("text", { x: slide }, text));
  });
}

/**
 * The label stands nearer the sending end, so that both directions of a link can have one.
 * @param {Frame} frame
 * @param {Api.LinkLoad} load
 */
function paintLoad(frame, load) {
  const [a, b] = loadEnds(load).map((name) => {
    const s = frame.graph.index.get(name);
    return s === undefined ? hostPoint(frame, name) : frame.camera.at(s);
  });
  if (!a || !b) return undefined;
  const at = { x: a.x + 0.38 * (b.x - a.x), y: a.y + 0.38 * (b.y - a.y) };
  return {
    band: svg("path", { class: `load-band ${loadTone(load)}`, d: `M${xy(a)}L${xy(b)}` }),
    label: svg("g", { class: `note load-label ${loadTone(load)}`, transform: `translate(${xy(at)})` },
      svg("rect", { x: -24, y: -9, width: 48, height: 18, rx: 9 }), svg("text", {}, percent(load.utilization))),
  };
}
