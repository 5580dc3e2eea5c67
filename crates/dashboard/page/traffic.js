// Draws the packets that a link really carries, to the right of the way that they go.

import { svg } from "./dom.js";
import { rate } from "./format.js";

/** How far the bar, and then its figure, are from the link. */
const BAR_OFFSET = 7;
const TEXT_OFFSET = 16;
/** The gap between a bar and each of its routers. */
const MARGIN = 10;
/** Traffic is drawn if it is above this part of its link's capacity, or of the busiest link's traffic. */
const VISIBLE = 0.03;
/** The busiest link counts only above this rate, so that an idle lab's stray packets are not drawn. */
const QUIET_BPS = 200e3;

/** @type {(picture: Picture, way: LinkStatus) => LinkTraffic | undefined} */
export const trafficOn = ({ traffic }, way) => traffic.find(({ from, to }) => from === way.from && to === way.to);

/** @param {LinkTraffic} traffic */
const sent = ({ reserved, best_effort }) => reserved.sent_bps + best_effort.sent_bps;

/**
 * A bar from `a` that reaches `b` when the link is full, and the rate as text.
 * @type {(picture: Picture, way: LinkStatus, a: Point, b: Point) => Element | false}
 */
export function trafficBar(picture, way, a, b) {
  const traffic = trafficOn(picture, way);
  if (!traffic) return false;
  const busiest = Math.max(...picture.traffic.map(sent));
  if (sent(traffic) <= Math.min(VISIBLE * way.capacity_bps, Math.max(VISIBLE * busiest, QUIET_BPS))) return false;
  const length = Math.hypot(b.x - a.x, b.y - a.y) || 1;
  const [dx, dy] = [(b.x - a.x) / length, (b.y - a.y) / length];
  /** @type {(along: number, aside: number) => Point} On the right, as seen by the packets. */
  const point = (along, aside) => ({ x: a.x + dx * along - dy * aside, y: a.y + dy * along + dx * aside });
  const room = Math.max(0, length - 2 * MARGIN);
  /** @param {number} bps */
  const reach = (bps) => point(MARGIN + room * Math.min(1, bps / way.capacity_bps), BAR_OFFSET);
  /** @type {(bps: number, classes: string) => Element} */
  const bar = (bps, classes) =>
    svg("path", { class: classes, d: `M${[reach(0), reach(bps)].map(({ x, y }) => `${x},${y}`).join("L")}` });
  const drops = traffic.reserved.dropped_per_s + traffic.best_effort.dropped_per_s > 0;
  const { x, y } = point(length / 2, TEXT_OFFSET);
  const transform = `translate(${x} ${y}) rotate(${(Math.atan(dy / dx || 0) * 180) / Math.PI})`;
  return svg("g", { class: drops ? "traffic drops" : "traffic" },
    bar(way.capacity_bps, "room"), bar(sent(traffic), "best-effort"), bar(traffic.reserved.sent_bps, "reserved"),
    svg("text", { y: 3.5, transform, "text-anchor": "middle" }, rate(sent(traffic))));
}
