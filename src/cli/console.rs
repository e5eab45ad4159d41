//! All that the command prints. Nothing here panics on a closed pipe.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use serde::Serialize;

use crate::base::error::Result;
use crate::io::results::failure_at;

#[derive(Clone, Copy)]
pub(crate) struct Console {
    leads: bool,
    quiet: bool,
}

impl Console {
    /// Of several processes that share a job, only the one that `leads` prints and writes files.
    pub fn new(leads: bool) -> Self {
        Self { leads, quiet: false }
    }

    pub fn quiet(self, quiet: bool) -> Self {
        Self { quiet, ..self }
    }

    pub fn leads(self) -> bool {
        self.leads
    }

    pub fn is_silent(self) -> bool {
        self.quiet || !self.leads
    }

    /// Prints what was asked for on standard output. A reader that has gone away is no error.
    pub fn answer(self, text: impl Display) -> Result<()> {
        if !self.leads {
            return Ok(());
        }
        let mut out = io::stdout().lock();
        match writeln!(out, "{text}").and_then(|()| out.flush()) {
            Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
            written => written.map_err(failure_at(Path::new("standard output"))),
        }
    }

    /// Prints on standard error, unless quiet.
    pub fn note(self, text: impl Display) {
        if !self.quiet {
            self.alert(text);
        }
    }

    /// Prints on standard error, even if quiet.
    pub fn alert(self, text: impl Display) {
        if self.leads {
            let _ = io::stderr().write_all(format!("{}\n", printable(&text.to_string())).as_bytes());
        }
    }

    pub fn error(self, error: impl Display) {
        self.alert(format_args!("error: {error}"));
    }
}

/// Messages quote users' files, whose control characters must not steer the terminal.
fn printable(text: &str) -> String {
    text.replace(|character: char| character.is_control() && !matches!(character, '\n' | '\t'), "\u{fffd}")
}

pub(crate) fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("reports hold only numbers, text and lists")
}
