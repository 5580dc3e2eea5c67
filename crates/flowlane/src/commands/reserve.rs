//! `flowlane reserve` and `flowlane join`.

use std::net::Ipv6Addr;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use flowlane_lab_core::{Lab, LabError};
use flowlane_model::{
    Accounting, Bandwidth, GroupMode, Payload, parse_duration, parse_group_address,
};
use flowlane_node::api::{Reservation, Reserve};
use flowlane_te::policy::Codec;

use crate::describe;
use crate::exit::Status;
use crate::live::{Interrupt, LabArgs, block_on};
use crate::output::{Output, note};
use crate::packet_size::{PacketSize, explained_rate, payload};

/// Short, so that the bandwidth of a `--keep` that is killed comes back soon.
const KEEP_TTL: Duration = Duration::from_secs(30);
/// A refresh is also how `--keep` learns of a loss.
const LONGEST_BETWEEN_REFRESHES: Duration = Duration::from_secs(2);
/// What a call sends in each datagram: its voice, under an RTP header.
const G711_DATAGRAM: u16 = Codec::G711.payload() as u16 + 12;
const MAX_BURST: u32 = flowlane_protocol::Terms::MAX_BURST;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  flowlane reserve --from S --to R1 --rate 5Mbps
  flowlane reserve --from S --to R2 --rate 2Mbps --udp 5201 --keep
  flowlane reserve --from R2 --to S --rate 2Mbps --tcp any --source-port 5201
  flowlane reserve --from S --to R1 --rate 1Mbps --udp 5004 --packet-size 200
  flowlane reserve --from S --to R1 --g711 10 --max-delay 40ms --class voice --protect
  flowlane reserve --from S --to R1 --rate 60Mbps --mean-rate 20Mbps --split
  flowlane reserve --from north-studio --to studio --rate 270Mbps --contract evening-news

A refusal names the router and the link, and has exit status 3.")]
pub(crate) struct Args {
    /// The sender: a host or an edge router
    #[arg(long, value_name = "X")]
    from: String,
    /// The receiver: a host or an edge router
    #[arg(long, value_name = "Y")]
    to: String,
    /// The bandwidth, such as 5Mbps
    #[arg(long, value_name = "R", allow_hyphen_values = true, required_unless_present = "g711")]
    rate: Option<Bandwidth>,
    /// This many G.711 calls, which sets the rate, the mean rate and the burst
    #[arg(long, value_name = "CALLS", value_parser = clap::value_parser!(u16).range(1..), conflicts_with_all = ["rate", "mean_rate", "burst", "packet_size"])]
    g711: Option<u16>,
    #[command(flatten)]
    packet_size: PacketSize,
    #[command(flatten)]
    terms: Terms,
    /// Cover only UDP to this port, which with --source-port may be `any`
    #[arg(long, value_name = "PORT", value_parser = destination_port, group = "protocol")]
    udp: Option<u16>,
    /// Cover only TCP to this port, which with --source-port may be `any`
    #[arg(long, value_name = "PORT", value_parser = destination_port, group = "protocol")]
    tcp: Option<u16>,
    /// With --udp or --tcp, cover only packets from this port
    #[arg(long, value_name = "PORT", value_parser = clap::value_parser!(u16).range(1..), requires = "protocol")]
    source_port: Option<u16>,
    /// One of the network's classes [default: the first]
    #[arg(long, value_name = "NAME")]
    class: Option<String>,
    /// The longest that a burst may take from edge to edge; more is reserved where it takes that
    #[arg(long, value_name = "T", value_parser = delay_bound, allow_hyphen_values = true)]
    max_delay: Option<Duration>,
    /// The bytes that may arrive at once, for --max-delay [default: 1500]
    #[arg(long, value_name = "BYTES", requires = "max_delay", value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_BURST)))]
    burst: Option<u32>,
    /// What the flow sends on average; best-effort traffic can use the rest of its rate
    #[arg(long, value_name = "R", allow_hyphen_values = true)]
    mean_rate: Option<Bandwidth>,
    /// Keep a link-disjoint backup inside each domain
    #[arg(long)]
    protect: bool,
    /// Spread it over several paths if no one of them has room
    #[arg(long, conflicts_with_all = ["protect", "max_delay"])]
    split: bool,
    /// Admit it from what is set aside for this contract
    #[arg(long, value_name = "NAME", conflicts_with_all = ["class", "max_delay", "mean_rate", "protect", "split", "g711"])]
    contract: Option<String>,
}

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  flowlane join --source S --group ff3e::8000:1 --at R1 --rate 5Mbps
  flowlane join --source S --group 232.1.1.1 --at R1 --rate 5Mbps
  flowlane join --source S --group ff3e::8000:2 --at R2 --rate 1Mbps --mode all-at-once

Leave with `flowlane release ID`, and see the group with `flowlane tree`.")]
pub(crate) struct JoinArgs {
    /// The group's source, or its initiator: a host or an edge router
    #[arg(long, value_name = "X")]
    source: String,
    /// The group's IPv6 or IPv4 multicast address
    #[arg(long, value_name = "G", value_parser = parse_group_address)]
    group: Ipv6Addr,
    /// The new member: a host or an edge router
    #[arg(long, value_name = "Y")]
    at: String,
    /// The bandwidth, such as 5Mbps
    #[arg(long, value_name = "R", allow_hyphen_values = true)]
    rate: Bandwidth,
    #[command(flatten)]
    packet_size: PacketSize,
    #[command(flatten)]
    terms: Terms,
    /// Who may send: the source alone, any one member at a time, or all members together
    #[arg(long, default_value = "one-to-many", value_parser = group_mode())]
    mode: GroupMode,
}

#[derive(clap::Args)]
struct Terms {
    /// How long it lasts without a refresh [default: 5min, or 30s with --keep]
    #[arg(long, value_name = "T", value_parser = time_to_live, allow_hyphen_values = true)]
    ttl: Option<Duration>,
    /// Refresh it until interrupted, then release it
    #[arg(long)]
    keep: bool,
    #[command(flatten)]
    lab: LabArgs,
}

fn destination_port(text: &str) -> Result<u16, &'static str> {
    if text.trim().eq_ignore_ascii_case("any") {
        return Ok(Reserve::ANY_PORT);
    }
    let port = text.trim().parse().ok().filter(|&port| port != 0);
    port.ok_or("write a port from 1 to 65535, or `any` with --source-port")
}

fn group_mode() -> impl TypedValueParser<Value = GroupMode> {
    let modes = [GroupMode::OneToMany, GroupMode::OneSpeaker, GroupMode::AllAtOnce];
    let named =
        move |name: String| modes.into_iter().find(|mode| mode.name() == name).unwrap_or_default();
    PossibleValuesParser::new(modes.map(GroupMode::name)).map(named)
}

fn time_to_live(text: &str) -> Result<Duration, String> {
    let ttl = parse_duration(text).map_err(|error| error.to_string())?;
    let allowed = Duration::from_millis(1)..=flowlane_protocol::Request::MAX_TTL;
    allowed.contains(&ttl).then_some(ttl).ok_or_else(|| "choose a time from 1ms to 366 days".into())
}

fn delay_bound(text: &str) -> Result<Duration, String> {
    let bound = parse_duration(text).map_err(|error| error.to_string())?;
    let allowed = Duration::from_micros(1)..=flowlane_protocol::Terms::MAX_DELAY;
    allowed.contains(&bound).then_some(bound).ok_or_else(|| "choose a time from 1us to 60s".into())
}

pub(crate) fn run(args: &Args, out: &Output) -> Result<()> {
    if args.udp.or(args.tcp) == Some(Reserve::ANY_PORT) && args.source_port.is_none() {
        let remedy = "add it, or leave out --udp and --tcp to cover all packets";
        return Err(
            Status::BadInput.because(format!("the port `any` needs --source-port; {remedy}"))
        );
    }
    let calls = args.g711.map(|calls| Codec::G711.trunk(calls, args.max_delay));
    let rate = calls.map(|calls| calls.rate).or(args.rate).unwrap_or_default();
    let mut request = Reserve::new(&args.from, &args.to, rate);
    request.class.clone_from(&args.class);
    request.contract.clone_from(&args.contract);
    request.max_delay_s = args.max_delay.map(|bound| bound.as_secs_f64());
    request.burst_bytes = calls.and_then(|calls| calls.delay).map(|b| b.burst).or(args.burst);
    request.mean_rate_bps = calls.map(|calls| calls.mean).or(args.mean_rate).map(Bandwidth::bps);
    (request.protect, request.split) = (args.protect, args.split);
    (request.udp, request.tcp, request.source_port) = (args.udp, args.tcp, args.source_port);
    let lab = args.terms.lab.open()?;
    block_on(async {
        if let Some(bytes) = args.packet_size.bytes {
            let payload = payload(bytes, args.tcp);
            cover_packets(&mut request, payload, lab.accounting(&args.from).await?)?;
        } else if let Some(calls) = args.g711 {
            // If the ingress does not answer, the request itself says so.
            let accounting = lab.accounting(&args.from).await.unwrap_or_default();
            cover_calls(&mut request, calls, accounting)?;
        }
        hold(&lab, request, &args.terms, out).await
    })
}

/// Raises a request's rates from those of its payloads to those of their packets.
fn cover_packets(request: &mut Reserve, payload: Payload, accounting: Accounting) -> Result<()> {
    let rate = Bandwidth::from_bps;
    request.rate_bps = explained_rate(rate(request.rate_bps), payload, accounting)?.bps();
    request.mean_rate_bps =
        request.mean_rate_bps.map(|mean| payload.rate_to_reserve(rate(mean), accounting).bps());
    Ok(())
}

/// A codec's rates and burst allow for its headers, but not for the rest of a wire's bytes.
fn cover_calls(request: &mut Reserve, calls: u16, accounting: Accounting) -> Result<()> {
    if accounting == Accounting::Ip {
        return Ok(());
    }
    let payload = Payload::udp(G711_DATAGRAM);
    let bare = |bps: u64| bps * u64::from(payload.bytes) / u64::from(Codec::G711.packet());
    (request.rate_bps, request.mean_rate_bps) =
        (bare(request.rate_bps), request.mean_rate_bps.map(bare));
    request.burst_bytes =
        request.burst_bytes.and(Some(payload.counted(accounting) * u32::from(calls)));
    cover_packets(request, payload, accounting)
}

pub(crate) fn join(args: &JoinArgs, out: &Output) -> Result<()> {
    let mut request = Reserve::new(&args.source, &args.at, args.rate);
    (request.group, request.mode) = (Some(args.group), Some(args.mode));
    let lab = args.terms.lab.open()?;
    block_on(async {
        if let Some(bytes) = args.packet_size.bytes {
            cover_packets(&mut request, Payload::udp(bytes), lab.accounting(&args.source).await?)?;
        }
        hold(&lab, request, &args.terms, out).await
    })
}

async fn hold(lab: &Lab, mut request: Reserve, terms: &Terms, out: &Output) -> Result<()> {
    let interrupt = terms.keep.then(Interrupt::catch).transpose()?;
    request.ttl_s = terms.ttl.or(terms.keep.then_some(KEEP_TTL)).map(|ttl| ttl.as_secs_f64());
    let held = lab.reserve(&request).await?;
    out.show(&held, || describe::reservation(&held))?;
    let Some(mut interrupt) = interrupt else { return Ok(()) };
    note("Keeping it; Ctrl-C releases it.");
    tokio::select! {
        ended = keep(lab, held.clone(), terms.ttl.unwrap_or(KEEP_TTL)) => return ended,
        () = interrupt.wait() => {}
    }
    match lab.release(&held.id).await {
        Ok(()) | Err(LabError::BadInput(_)) => note(format_args!("Released {}.", held.id)),
        Err(error) => bail!("{} is left to expire: {error}", held.id),
    }
    Ok(())
}

/// Refreshes until the reservation is gone. A restart of its edge router is ridden out.
async fn keep(lab: &Lab, mut held: Reservation, ttl: Duration) -> Result<()> {
    let mut refreshed = Instant::now();
    loop {
        tokio::time::sleep((ttl / 3).min(LONGEST_BETWEEN_REFRESHES)).await;
        match lab.refresh(&held.id).await {
            Ok(now) => {
                if (&now.segments, now.rate_bps) != (&held.segments, held.rate_bps) {
                    note(format_args!("Changed to {}", describe::reservation(&now).trim_end()));
                }
                (held, refreshed) = (now, Instant::now());
            }
            Err(LabError::BadInput(_)) => {
                bail!("{} has expired, or another command released it", held.id)
            }
            Err(error @ LabError::Lost(_)) => return Err(error.into()),
            Err(error) if refreshed.elapsed() > ttl => bail!("{} has expired: {error}", held.id),
            Err(error) => {
                note(format_args!("warning: cannot refresh, and will try again: {error}"))
            }
        }
    }
}
