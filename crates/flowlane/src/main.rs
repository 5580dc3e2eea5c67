//! The `flowlane` command: arguments and printing. The work is done in the other crates.

mod args;
mod commands;
mod describe;
mod exit;
mod export;
mod live;
mod logging;
mod output;
mod packet_size;
mod settings;
mod table;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;

/// The system's allocator took a sixth of an ingress's time, and kept what a restart had freed.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Reserves bandwidth across independently run IP domains.
#[derive(Parser)]
#[command(
    version,
    after_help = "\
Start with `flowlane demo`. `flowlane COMMAND --help` has examples.
Exit status: 0 done, 1 failed, 2 bad input or usage, 3 request refused."
)]
struct Cli {
    /// Print one JSON value on standard output
    #[arg(long, global = true, display_order = 100)]
    json: bool,
    /// The folder of the lab to work on
    #[arg(long, global = true, display_order = 99, value_name = "DIR")]
    #[arg(env = "FLOWLANE_LAB", default_value = ".flowlane")]
    lab: PathBuf,
    #[command(subcommand)]
    command: commands::Command,
}

fn main() -> ExitCode {
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(error) => exit::with_usage(&error),
    };
    let out = output::Output::new(cli.json);
    match cli.command.run(&out) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => exit::report(&error, &out),
    }
}
