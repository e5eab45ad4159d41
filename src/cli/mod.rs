//! The `cmg` command. It solves through the library's public API alone.

mod args;
mod check;
mod console;
mod evaluate;
mod init;
mod interrupt;
mod job;
mod output;
mod progress;
mod solve;
mod summary;

use std::ffi::OsString;

use clap::{CommandFactory, Parser};

use self::args::{Arguments, Subcommand};
use self::console::Console;
use crate::{Error, Result, Status};

/// The process's exit codes.
#[derive(Clone, Copy)]
enum Exit {
    Success = 0,
    NotConverged = 1,
    BadInput = 2,
    Interrupted = 130,
}

impl From<Status> for Exit {
    fn from(status: Status) -> Self {
        match status {
            Status::Solved => Self::Success,
            Status::Cancelled => Self::Interrupted,
            _ => Self::NotConverged,
        }
    }
}

/// Runs the command and returns its exit code. The first of `args` is the program's name.
/// From then on, Ctrl-C ends the process.
#[doc(hidden)]
pub fn run(args: impl IntoIterator<Item = OsString>) -> u8 {
    interrupt::install();
    run_on(args, Console::new(true)) as u8
}

fn run_on(args: impl IntoIterator<Item = OsString>, console: Console) -> Exit {
    let arguments = match Arguments::try_parse_from(args) {
        Ok(arguments) => arguments,
        Err(usage) => {
            if console.leads() {
                let _ = usage.print();
            }
            return if usage.use_stderr() { Exit::BadInput } else { Exit::Success };
        }
    };
    let console = console.quiet(arguments.quiet);
    let outcome = match &arguments.subcommand {
        Subcommand::Solve(options) => solve::run(options, console),
        Subcommand::Evaluate(options) => evaluate::run(options, console),
        Subcommand::Check(options) => check::run(options, console),
        Subcommand::Init(options) => init::run(options, console),
        Subcommand::Completions { shell } => completions(*shell, console),
    };
    outcome.unwrap_or_else(|error| {
        console.error(&error);
        if matches!(error, Error::Cancelled) { Exit::Interrupted } else { Exit::BadInput }
    })
}

fn completions(shell: clap_complete::Shell, console: Console) -> Result<Exit> {
    // The generator panics if a write fails, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "cmg", &mut script);
    console.answer(String::from_utf8_lossy(&script).trim_end())?;
    Ok(Exit::Success)
}
