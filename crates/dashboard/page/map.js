// Draws the domains, with each half of a link coloured by what is reserved away from its end.

import { byId, choosable, svg, update } from "./dom.js";
import { load, rate, reserved, shortened } from "./format.js";
import { layOut } from "./layout.js";
import { trafficBar } from "./traffic.js";

/** A load at or above each of these takes the next colour. */
const LOAD_STEPS = [Number.MIN_VALUE, 0.25, 0.5, 0.75, 0.9];
const TINTS = 6;
const CHARACTER_WIDTH = 6.4;

/** @typedef {(name: string) => Point} Locate */
/** @type {{ inputs: string, places: Places }} */
let drawn = { inputs: "", places: new Map() };

/** @param {View} view */
export function drawMap(view) {
  const { network, status } = view.picture;
  const map = byId("map");
  const { width, height } = map.getBoundingClientRect();
  const inputs = JSON.stringify([network, width, height]);
  if (inputs !== drawn.inputs) drawn = { inputs, places: layOut(network, width, height) };
  /** @type {Locate} */
  const at = (name) => drawn.places.get(name) || { x: 0, y: 0 };
  const down = new Set(status.nodes.filter(({ up }) => !up).map(({ name }) => name));
  /** @type {(name: string, classes: string) => Record<string, string | number>} */
  const node = (name, classes) =>
    choosable(view.choice, "node", name, `node ${classes}${down.has(name) ? " down" : ""}`);
  const hops = chosenHops(view);
  const areas = network.domains.map((area) => {
    const routers = network.routers.filter(({ domain }) => domain === area.name).map(({ name }) => name);
    const hosts = network.hosts.filter((host) => routers.includes(host.at)).map(({ name }) => name);
    return [...routers, ...hosts].map(at);
  });

  byId("traffic-key").hidden = !view.picture.traffic.length;
  update(map, [
    ...areas.map((points, number) => hull(points, `hull tint${number % TINTS}`)),
    ...network.hosts.map((host) => line(at(host.name), at(host.at), "access")),
    ...network.links.map((_, number) => link(view, number, at, hops)),
    ...status.links.map((way) => trafficBar(view.picture, way, at(way.from), at(way.to))),
    ...network.routers.map(({ name, edge }) =>
      svg("g", node(name, edge ? "edge" : "core"),
        svg("circle", { cx: at(name).x, cy: at(name).y, r: edge ? 8 : 6 }), ...label(network, name, at))),
    ...network.hosts.map(({ name }) =>
      svg("g", node(name, "host"),
        svg("rect", { x: at(name).x - 6, y: at(name).y - 6, width: 12, height: 12, rx: 2 }),
        ...label(network, name, at))),
    ...status.domains.flatMap((domain, number) => {
      const brokers = status.nodes.filter((other) => other.role === "broker" && other.domain === domain.name);
      return brokers.map(({ name, up, leader }, row) => {
        const state = !up ? "down" : leader === false ? "standby" : `epoch ${domain.epoch}`;
        return svg("g", node(name, `broker tint${number % TINTS}`),
          ...badge(areas[number], row, `${shortened(name)} · ${state}`));
      });
    }),
  ]);
}

/** @type {(a: string, b: string) => string} */
const hop = (a, b) => JSON.stringify([a, b].sort());

/**
 * The links of the chosen path or tree.
 * @param {View} view
 */
function chosenHops({ picture, choice, tree }) {
  if (choice.kind === "group" && tree) return new Set(tree.links.map(({ from, to }) => hop(from, to)));
  const held = picture.reservations.find(({ id }) => choice.kind === "reservation" && id === choice.key);
  const path = held ? held.segments.flatMap((segment) => segment.path) : [];
  return new Set(path.slice(1).map((to, before) => hop(path[before], to)));
}

/** @type {(a: Point, b: Point, classes: string) => Element} */
const line = (a, b, classes) => svg("line", { x1: a.x, y1: a.y, x2: b.x, y2: b.y, class: classes });

/** @type {(view: View, number: number, at: Locate, hops: Set<string>) => Element} */
function link({ picture, choice }, number, at, hops) {
  const { ends, peering } = picture.network.links[number];
  const ways = picture.status.links.slice(2 * number, 2 * number + 2);
  const [a, b] = ends.map(at);
  const middle = { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 };
  const classes = `link${peering ? " peering" : ""}${ways.every(({ up }) => up) ? "" : " down"}`;
  const tip = ways.map((way) => `${way.from} → ${way.to}: ${rate(reserved(way))} of ${rate(way.reservable_bps)}`);
  return svg("g", choosable(choice, "link", String(number), classes, hops.has(hop(...ends))),
    svg("title", {}, tip.join("\n")),
    line(a, b, "reach"),
    ...ways.map((way) => line(at(way.from), middle, `load${LOAD_STEPS.filter((step) => load(way) >= step).length}`)),
    ...ways.map(({ from, overbooking }) => overbooking && overbookingMark(at(from), middle, overbooking)));
}

/**
 * An exclamation mark, halfway along one direction's half of a link.
 * @type {(a: Point, b: Point, overbooking: Overbooking) => Element}
 */
function overbookingMark(a, b, { ongoing }) {
  const [x, y] = [(a.x + b.x) / 2, (a.y + b.y) / 2];
  return svg("g", { class: ongoing ? "overbooked ongoing" : "overbooked" },
    svg("circle", { cx: x, cy: y, r: 9 }),
    svg("text", { x, y: y + 4, "text-anchor": "middle" }, "!"));
}

/**
 * The convex hull, by Andrew's monotone chain. Its thick round stroke gives it a margin.
 * @type {(points: Point[], classes: string) => Element}
 */
function hull(points, classes) {
  const sorted = [...points].sort((a, b) => a.x - b.x || a.y - b.y);
  /** @type {(a: Point, b: Point, c: Point) => boolean} */
  const turnsLeft = (a, b, c) => (b.x - a.x) * (c.y - a.y) > (b.y - a.y) * (c.x - a.x);
  const corners = [sorted, [...sorted].reverse()].flatMap((side) => {
    /** @type {Point[]} */
    const chain = [];
    for (const point of side) {
      while (chain.length > 1 && !turnsLeft(chain[chain.length - 2], chain[chain.length - 1], point)) chain.pop();
      chain.push(point);
    }
    return chain;
  });
  return svg("path", { class: classes, d: `M${corners.map(({ x, y }) => `${x},${y}`).join("L")}Z` });
}

/**
 * A name, on the side of its node that is farthest from its links and from other nodes.
 * @type {(network: Wiring, name: string, at: Locate) => Element[]}
 */
function label(network, name, at) {
  const here = at(name);
  const text = shortened(name);
  const half = (text.length * CHARACTER_WIDTH) / 2;
  const ties = [...network.links.map(({ ends }) => ends), ...network.hosts.map((host) => [host.name, host.at])];
  const alongLinks = ties.filter((ends) => ends.includes(name)).flatMap((ends) => {
    const far = at(ends[0] === name ? ends[1] : ends[0]);
    const length = Math.hypot(far.x - here.x, far.y - here.y) || 1;
    return [20, 35, 50, 70].filter((step) => step < length).map((step) =>
      ({ x: here.x + ((far.x - here.x) * step) / length, y: here.y + ((far.y - here.y) * step) / length }));
  });
  const obstacles = [...alongLinks, ...[...drawn.places.values()].filter((point) => point !== here)];
  const beside = [[half + 13, 0], [half + 6, 16], [half + 6, -16]].flatMap(([x, y]) => [[x, y], [-x, y]]);
  const offsets = [[0, 20], [0, -20], ...beside];
  const spots = offsets.map(([x, y]) => ({ x: here.x + x, y: here.y + y })).filter(({ x }) => x > half);
  /** @param {Point} spot */
  const clearance = (spot) => Math.min(16, ...obstacles.map(({ x, y }) =>
    Math.hypot(Math.max(0, Math.abs(x - spot.x) - half), y - spot.y)));
  const { x, y } = spots.reduce((best, spot) => (clearance(spot) > clearance(best) ? spot : best), spots[0] || here);
  return [svg("title", {}, name), svg("text", { x, y: y + 4, "text-anchor": "middle" }, text)];
}

/**
 * A broker, above its domain's routers.
 * @type {(points: Point[], row: number, text: string) => Element[]}
 */
function badge(points, row, text) {
  const width = text.length * CHARACTER_WIDTH + 28;
  const top = points.reduce((a, b) => (b.y < a.y ? b : a));
  const [x, y] = [Math.max(2, top.x - width / 2), Math.max(top.y - 56, 28) - 26 * row];
  return [
    svg("rect", { x, y, width, height: 24, rx: 12 }),
    svg("circle", { cx: x + 13, cy: y + 12, r: 4 }),
    svg("text", { x: x + 23, y: y + 16 }, text),
  ];
}
