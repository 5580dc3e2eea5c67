//! Runs `ip`, `tc` and `nft`.

use std::io::Write;
use std::process::{Command, Stdio};
use std::thread;

use crate::error::Error;

pub(super) fn nft(commands: &str) -> Result<(), Error> {
    run_script("nft", &["-f", "-"], commands)
}

pub(super) fn tc(commands: &str) -> Result<(), Error> {
    run_script("tc", &["-batch", "-"], commands)
}

pub(super) fn ip(commands: &str) -> Result<(), Error> {
    run_script("ip", &["-batch", "-"], commands)
}

fn run_script(tool: &'static str, arguments: &[&str], commands: &str) -> Result<(), Error> {
    if commands.is_empty() { Ok(()) } else { run(tool, arguments, commands).map(drop) }
}

/// Runs a tool to its end, and returns its output.
pub(super) fn run(tool: &'static str, arguments: &[&str], input: &str) -> Result<String, Error> {
    let failed = |cause| Error::Tool { tool, cause };
    let mut command = Command::new(tool);
    command.args(arguments).env("LC_ALL", "C");
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().map_err(failed)?;
    let stdin = child.stdin.take();
    let output = thread::scope(|scope| {
        // A tool that stops reading has failed, and its own message says why.
        scope.spawn(move || stdin.map(|mut pipe| pipe.write_all(input.as_bytes())));
        child.wait_with_output()
    });
    let output = output.map_err(failed)?;
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout).into_owned());
    }
    let stderr = String::from_utf8_lossy(&output.stderr);
    let mut lines: Vec<&str> = stderr.lines().take(2).map(str::trim).collect();
    let status = output.status.to_string();
    lines.extend(lines.is_empty().then_some(&*status));
    let message: String = lines.join(": ").chars().take(400).collect();
    if message.contains("Operation not permitted") {
        Err(Error::Forbidden { tool, message })
    } else {
        Err(Error::Rejected { tool, message })
    }
}
