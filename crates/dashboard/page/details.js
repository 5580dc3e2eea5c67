// Describes what is selected, with the buttons that act on it.

import { byId, html, update } from "./dom.js";
import { duration, load, overbooked, ports, rate, reserved, rounded } from "./format.js";
import { trafficOn } from "./traffic.js";

/** @typedef {(view: View) => (Element | false)[] | undefined} Describe Nothing, if it is gone. */

/** @param {string} text */
const faint = (text) => html("p", { class: "faint" }, text);

/** @type {(action: string, text: string, harms: boolean) => Element} */
const button = (action, text, harms) =>
  html("button", { "data-action": action, class: harms ? "danger" : "primary" }, text);

/** @type {(heading: string[], rows: (string | Element)[][]) => Element} */
const table = (heading, rows) =>
  html("table", {},
    html("tr", {}, ...heading.map((cell) => html("th", {}, cell))),
    ...rows.map((row) => html("tr", {}, ...row.map((cell) => html("td", {}, cell)))));

/** @type {(name: string, rates: Rates) => string[]} */
const trafficRow = (name, { sent_bps, dropped_per_s }) => [name, rate(sent_bps), rounded(dropped_per_s)];

/** @type {(picture: Picture, way: LinkStatus) => (Element | false)[]} */
function direction(picture, way) {
  const traffic = trafficOn(picture, way);
  const used = new Map(Object.entries(way.reserved_bps));
  const rows = Object.entries(way.share_bps).sort((a, b) => b[1] - a[1]).map(([edge, share]) => {
    const use = used.get(edge);
    const meter = html("meter", { max: share || 1, value: use || 0 });
    return [edge, rate(share), use === undefined ? "unknown" : rate(use), meter];
  });
  return [
    html("h3", {}, `${way.from} → ${way.to}`),
    faint(`${rate(reserved(way))} of ${rate(way.reservable_bps)} reserved (${Math.round(100 * load(way))}%)`),
    way.overbooking !== null && html("p", { class: "bad" }, `It ${overbooked(way.overbooking)}`),
    table(["Edge router", "Share", "In use", ""], rows),
    traffic !== undefined && table(["Traffic", "Sent", "Drops a second"],
      [trafficRow("Reserved", traffic.reserved), trafficRow("Best effort", traffic.best_effort)]),
  ];
}

/** @type {Record<string, Describe>} */
const KINDS = {
  link({ picture, choice }) {
    const ways = picture.status.links.slice(2 * Number(choice.key)).slice(0, 2);
    if (!ways.length) return undefined;
    const up = ways.every((way) => way.up);
    return [
      html("h2", {}, `Link ${ways[0].from} – ${ways[0].to}${up ? "" : " (down)"}`),
      up ? button("link-down", "Take down", true) : button("link-up", "Bring up", false),
      ...ways.flatMap((way) => direction(picture, way)),
    ];
  },

  node({ picture, choice }) {
    const host = picture.network.hosts.find(({ name }) => name === choice.key);
    if (host) return [html("h2", {}, host.name), faint(`A host at ${host.at}.`)];
    const node = picture.status.nodes.find(({ name }) => name === choice.key);
    if (!node) return undefined;
    const role = node.role === "broker" ? "A broker" : `${node.role === "edge" ? "An edge" : "A core"} router`;
    const trouble = node.paused ? "Paused." : node.up ? node.not_ready : "Down.";
    return [
      html("h2", {}, node.name),
      faint(`${role} of domain ${node.domain}.`),
      html("p", { class: trouble ? "bad" : "" }, trouble || "Up and ready."),
      node.up ? button("kill", "Kill", true) : button("start", "Revive", false),
    ];
  },

  reservation({ picture, choice }) {
    const held = picture.reservations.find(({ id }) => id === choice.key);
    return held && [
      html("h2", {}, `${held.from} → ${held.to}, ${rate(held.rate_bps)}`),
      faint(`${held.id} · ${held.state} · ${duration(Math.ceil(held.expires_in_s))} left`),
      (held.udp !== undefined || held.tcp !== undefined) && faint(ports(held)),
      held.reason !== undefined && html("p", { class: "bad" }, held.reason),
      table(["Path", "Label"], held.segments.map(({ path, label }) => [path.join(" › "), label || "none"])),
      button("release", held.group ? "Leave" : "Release", true),
    ];
  },

  group({ choice, tree }) {
    return tree && [
      html("h2", {}, `Group ${choice.key}`),
      faint(`Links in its tree: ${tree.links.length}.`),
      table(["Member", "At", "Rate"], tree.members.map((member) => [member.name, member.at, rate(member.rate_bps)])),
      ...tree.problems.map((problem) => html("p", { class: "bad" }, problem)),
    ];
  },
};

/** @param {View} view */
export function drawDetails(view) {
  const describe = KINDS[view.choice.kind];
  const hint = "Select a link for its shares, a node to kill or revive it, or a reservation or group for its way.";
  update(byId("details"), (describe && describe(view)) || [faint(hint)]);
}
