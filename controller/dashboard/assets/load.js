// How full the links get, for a plan with demands.
import { h } from "./dom.js";

/** @param {number} utilization */
export const percent = (utilization) => `${+(100 * utilization).toFixed(1)}%`;

/** @param {number} bits a second */
function bitRate(bits) {
  const power = Math.max(0, Math.min(4, Math.floor(Math.log10(bits) / 3)));
  return `${+(bits / 1000 ** power).toPrecision(3)} ${["", "k", "M", "G", "T"][power]}bit/s`;
}

/** @param {Api.LinkLoad} load */
export const loadTone = ({ utilization }) => (utilization > 1 ? "bad" : utilization >= 0.9 ? "warn" : "busy");

/** The switches or hosts at the ends of a link such as "S1:2 > S3:1". @param {Api.LinkLoad} load */
export const loadEnds = ({ link }) => link.split(" > ").map((end) => end.split(":")[0]);

/** @param {Api.LinkLoad} load */
export function loadLine(load) {
  const rates = `${bitRate(load.load)} of ${bitRate(load.bandwidth)}`;
  return h("div.load", { class: loadTone(load), title: rates },
    h("span", {}, load.link), h("progress", { max: 1, value: Math.min(1, load.utilization), "aria-label": rates }), h("b", {}, percent(load.utilization)),
    load.dead_links && h("p.muted", {}, `while ${load.dead_links.join(" and ")} is dead`),
    load.demands?.map((demand) => h("p.muted", {}, demand)));
}
