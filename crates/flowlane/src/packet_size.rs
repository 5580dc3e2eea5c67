//! `--packet-size`, which turns a rate of payload into the rate to reserve.

use anyhow::Result;
use flowlane_model::{Accounting, Bandwidth, PROBE_PERCENT, Payload};

use crate::exit::Status;
use crate::output::{counted, note};

#[derive(clap::Args)]
pub(crate) struct PacketSize {
    /// Take the rate as payload, sent this many bytes at a time, and add what its packets need
    #[arg(id = "packet_size", long = "packet-size", value_name = "BYTES", value_parser = clap::value_parser!(u16).range(1..=i64::from(Payload::MAX_BYTES)))]
    pub(crate) bytes: Option<u16>,
}

/// A reservation that has no `tcp` port is taken to carry UDP.
pub(crate) fn payload(bytes: u16, tcp: Option<u16>) -> Payload {
    if tcp.is_some() { Payload::tcp(bytes) } else { Payload::udp(bytes) }
}

/// The rate to reserve for `rate` of payload. How it comes about goes to standard error.
pub(crate) fn explained_rate(
    rate: Bandwidth,
    payload: Payload,
    accounting: Accounting,
) -> Result<Bandwidth> {
    let Payload { bytes, packets, headers, .. } = payload;
    let needed = payload.rate_to_reserve(rate, accounting);
    let stream = format!("{} of {bytes}-byte payloads", rate.exact());
    if needed > Bandwidth::MAX {
        let most = Bandwidth::MAX;
        return Err(Status::BadInput.because(format!("{stream} needs over {most}; lower --rate")));
    }
    let rule = match accounting.overhead() {
        0 => "a reservation lets 5% more than its rate through".to_owned(),
        wire => format!(
            "a packet counts {wire} more for the wire, and {PROBE_PERCENT}% is kept for probes"
        ),
    };
    note(format_args!(
        "note: {stream} needs {}. Each takes {} with {headers} bytes of headers; under `{}` \
         accounting, {rule}.",
        needed.exact(),
        counted(packets as usize, "packet"),
        accounting.name(),
    ));
    Ok(needed)
}
