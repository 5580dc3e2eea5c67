// Quantities and names, as people read them.

/** @param {number} value */
export const rounded = (value) => String(Number(value.toPrecision(3)));

/** @param {number} bps */
export function rate(bps) {
  const step = Math.max(0, Math.min(4, Math.floor(Math.log10(bps) / 3)));
  return bps ? `${rounded(bps / 1000 ** step)} ${["", "k", "M", "G", "T"][step]}bit/s` : "0";
}

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds >= 7200) return `${Math.round(seconds / 3600)} h`;
  if (seconds >= 120) return `${Math.round(seconds / 60)} min`;
  return seconds >= 1 ? `${rounded(seconds)} s` : `${rounded(seconds * 1000)} ms`;
}

/** @param {string} name */
export const shortened = (name) => ([...name].length > 22 ? `${[...name].slice(0, 21).join("")}…` : name);

/** @param {LinkStatus} link */
export const reserved = (link) => Object.values(link.reserved_bps).reduce((a, b) => a + b, 0);

/** @param {LinkStatus} link */
export const load = (link) => reserved(link) / Math.max(1, link.reservable_bps);

/**
 * What is said of an overbooked link, after its name.
 * @param {Overbooking} overbooking
 */
export function overbooked({ excess_bps, ongoing, ago_s }) {
  if (ongoing) return `is overbooked by ${rate(excess_bps)}. The excess has yet to be shed.`;
  // In whole minutes, or a screen reader would repeat the banner every second.
  const ago = ago_s < 60 ? "less than a minute" : `${Math.floor(ago_s / 60)} min`;
  return `was overbooked by ${rate(excess_bps)}. The excess was shed ${ago} ago.`;
}

/** @type {(source: string, group: string) => string} */
export const groupKey = (source, group) => `(${source}, ${group})`;

/** @type {(held: Reservation) => string} */
export const ports = ({ udp, tcp, source_port: source }) =>
  `${udp === undefined ? "TCP" : "UDP"} from port ${source || "any"} to port ${udp || tcp || "any"}`;
