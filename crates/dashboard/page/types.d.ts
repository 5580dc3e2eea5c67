// The JSON that the server sends, and what the modules hand to one another.

type Point = { x: number; y: number };
type Places = Map<string, Point>;

interface Wiring {
  domains: { name: string }[];
  routers: { name: string; domain: string; edge: boolean; place: [number, number] | null }[];
  links: { ends: [string, string]; peering: boolean }[];
  hosts: { name: string; at: string }[];
}

interface NodeStatus {
  name: string;
  role: string;
  domain: string;
  up: boolean;
  paused: boolean;
  not_ready: string | null;
  in_doubt: boolean;
  rollbacks: number;
  leader?: boolean;
}

interface LinkStatus {
  from: string;
  to: string;
  capacity_bps: number;
  reservable_bps: number;
  up: boolean;
  share_bps: Record<string, number>;
  reserved_bps: Record<string, number>;
  overbooking: Overbooking | null;
}

interface LinkTraffic {
  from: string;
  to: string;
  reserved: Rates;
  best_effort: Rates;
}

interface Rates {
  sent_bps: number;
  dropped_per_s: number;
}

interface Overbooking {
  excess_bps: number;
  ongoing: boolean;
  ago_s: number;
}

interface Reservation {
  id: string;
  from: string;
  to: string;
  rate_bps: number;
  expires_in_s: number;
  state: string;
  segments: { domain: string; label: string | null; path: string[] }[];
  udp?: number;
  tcp?: number;
  source_port?: number;
  group?: string;
  reason?: string;
}

interface Tree {
  source: string;
  group: string;
  links: { from: string; to: string }[];
  members: { name: string; at: string; rate_bps: number }[];
  problems: string[];
}

interface Sample {
  at_s: number;
  span_s: number;
  admitted: number;
  refused: number;
  p50_s: number | null;
  p99_s: number | null;
}

interface Timeline {
  now_s: number;
  samples: Sample[];
  events: { at_s: number; kind: "epoch" | "fault" | "repair"; text: string }[];
}

interface Picture {
  network: Wiring;
  /** `links` has the two directions of each of the network's links, side by side. */
  status: { nodes: NodeStatus[]; links: LinkStatus[]; domains: { name: string; epoch: number }[] };
  /** Empty in a lab that carries no packets. */
  traffic: LinkTraffic[];
  reservations: Reservation[];
  more_reservations: boolean;
  history: Timeline;
}

/** A node by name, a link by position, a reservation by id, or a group by `groupKey`. */
type Choice = { kind: string; key: string };

interface View {
  picture: Picture;
  choice: Choice;
  /** The chosen group's. */
  tree: Tree | undefined;
}
