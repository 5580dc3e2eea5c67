//! Turns a command's error into a message and an exit status.

use std::fmt;
use std::io::{IsTerminal, stderr};
use std::process::ExitCode;

use flowlane_formats::InputError;
use flowlane_lab_core::LabError;
use flowlane_model::{NetworkError, UnitError};
use miette::Diagnostic;
use unicode_width::UnicodeWidthStr;

use crate::output::{Output, note};

/// How a command can end, other than well.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Status {
    Failed = 1,
    BadInput = 2,
    Refused = 3,
}

/// An error with its exit status. Any other error is a failure, except those of the model and
/// the file readers, which are bad input.
#[derive(Debug)]
struct Exit(Status, String);

impl fmt::Display for Exit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.1)
    }
}

impl std::error::Error for Exit {}

impl Status {
    /// An error that ends the program with this status. End `message` with the remedy.
    pub(crate) fn because(self, message: impl fmt::Display) -> anyhow::Error {
        Exit(self, message.to_string()).into()
    }

    fn of(cause: &(dyn std::error::Error + 'static)) -> Option<Self> {
        if cause.is::<InputError>() || cause.is::<NetworkError>() || cause.is::<UnitError>() {
            return Some(Self::BadInput);
        }
        match cause.downcast_ref() {
            Some(LabError::BadInput(_)) => Some(Self::BadInput),
            Some(LabError::Refused(_)) => Some(Self::Refused),
            _ => cause.downcast_ref::<Exit>().map(|exit| exit.0),
        }
    }
}

pub(crate) fn report(error: &anyhow::Error, out: &Output) -> ExitCode {
    let message = format!("{error:#}");
    note(format_args!("error: {message}"));
    // Scripts get one plain line.
    if stderr().is_terminal() {
        error.downcast_ref::<InputError>().and_then(excerpt).into_iter().for_each(note);
    }
    out.error(&message, error.downcast_ref().and_then(LabError::refusal));
    ExitCode::from(error.chain().find_map(Status::of).unwrap_or(Status::Failed) as u8)
}

/// Ends the program with help or a usage error. A caller that asked for JSON still gets some.
pub(crate) fn with_usage(error: &clap::Error) -> ! {
    if error.use_stderr() {
        let mut flags = std::env::args_os().take_while(|word| word != "--");
        let text = error.to_string();
        let problem = text.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
        Output::new(flags.any(|word| word == "--json")).error(problem, None);
    }
    error.exit()
}

/// The line that an error is about, with the place underlined.
fn excerpt(error: &InputError) -> Option<String> {
    let label = error.labels()?.next()?;
    let around = error.source_code()?.read_span(label.inner(), 1, 1).ok()?;
    let text = str::from_utf8(around.data()).ok()?.replace('\t', " ");
    let (before, rest) = text.split_at_checked(label.offset() - around.span().offset())?;
    let (before, marked) = (before.trim_start(), rest.get(..label.len())?);
    let marks = " ".repeat(before.width()) + &"^".repeat(marked.width().max(1));
    Some(format!("    {before}{rest}\n    {marks}"))
}
