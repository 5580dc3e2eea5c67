//! `flowlane capture`.

use std::fs::File;
use std::io::{ErrorKind, IsTerminal, Write, stdout};
use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use flowlane_lab_core::{CaptureOptions, LabError};
use flowlane_model::parse_duration;
use serde_json::json;

use crate::exit::Status;
use crate::live::{Interrupt, LabArgs, block_on};
use crate::output::{Output, counted, note};

const DEFAULT_FILE: &str = "capture.pcap";

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  flowlane capture B.C2 B.C3 --out core.pcap --duration 10s
  flowlane capture S A.E1 --count 100 --filter 'udp port 5201'
  flowlane capture B.C2 B.C3 --out - | tcpdump -n -v -r -

With no limit it runs until Ctrl-C. It says `Capturing` on standard error once it has begun.")]
pub(crate) struct Args {
    /// The router or host at one end of the link
    a: String,
    /// The one at the other
    b: String,
    /// The pcap file, or - for standard output [default: capture.pcap, unless it exists]
    #[arg(short, long, value_name = "FILE", short_alias = 'w')]
    out: Option<PathBuf>,
    /// Stop after this long
    #[arg(long, value_name = "T", value_parser = parse_duration)]
    duration: Option<Duration>,
    /// Stop after this many packets
    #[arg(short, long, value_name = "N")]
    count: Option<NonZeroU32>,
    /// Keep only the packets that match, in tcpdump's language
    #[arg(long, value_name = "EXPRESSION")]
    filter: Option<String>,
    /// Keep the routers' link probes too
    #[arg(long)]
    probes: bool,
    #[command(flatten)]
    lab: LabArgs,
}

pub(crate) fn run(args: &Args, out: &Output) -> Result<()> {
    let path = args.out.as_deref().unwrap_or(Path::new(DEFAULT_FILE));
    let is_piped = path == Path::new("-");
    if is_piped && (out.is_json() || stdout().is_terminal()) {
        let problem =
            "`--out -` writes a pcap, not text; pipe it to a reader, and leave out --json";
        return Err(Status::BadInput.because(problem));
    }
    let lab = args.lab.open()?;
    let mut options = CaptureOptions::default();
    (options.duration, options.count) = (args.duration, args.count.map(|count| count.get().into()));
    options.filter = args.filter.clone().unwrap_or_default();
    options.probes = args.probes;
    let open = || {
        let file: Box<dyn Write + Send> = match is_piped {
            true => Box::new(Unbuffered),
            false => Box::new(create(path, args.out.is_some())?),
        };
        note(format_args!("Capturing between {} and {}", args.a, args.b));
        Ok(file)
    };
    let captured = block_on(async {
        Ok(lab.capture([&args.a, &args.b], &options, open, Interrupt::catch()?.wait()).await?)
    })?;
    if captured.missed > 0 {
        note(format_args!(
            "note: {} more came too fast to be written; narrow it with --filter",
            captured.missed
        ));
    }
    if is_piped {
        return Ok(());
    }
    let file = path.display().to_string();
    out.show(
        &json!({ "file": file, "packets": captured.packets, "missed": captured.missed }),
        || format!("Wrote {} to {file}.", counted(captured.packets as usize, "packet")),
    )
}

/// Only a file that the user has named is overwritten.
fn create(path: &Path, is_named: bool) -> Result<File, LabError> {
    if is_named { File::create(path) } else { File::create_new(path) }.map_err(|error| {
        LabError::BadInput(match error.kind() {
            ErrorKind::AlreadyExists => {
                format!("{} exists; name a file with --out", path.display())
            }
            _ => format!("cannot write {}: {error}; name another file with --out", path.display()),
        })
    })
}

/// Standard output waits for the end of a line, and a live reader must not.
struct Unbuffered;

impl Write for Unbuffered {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        stdout().write_all(bytes).and_then(|()| self.flush()).map(|()| bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        stdout().flush()
    }
}
