//! Ctrl-C. The process ends from the handler's own thread, so it need not wait for the solver to reach a callback.

use std::io::{self, IsTerminal, Write};
use std::sync::mpsc;
use std::time::Duration;
use std::{process, thread};

use crate::cli::exit::Exit;
use crate::io::results::staging::abandon;

/// How long a slow disk or a blocked pipe may delay the exit. The next run finishes any cleaning that is cut short.
const GRACE: Duration = Duration::from_millis(800);

pub(crate) fn install() {
    // This leaves the signal alone unless it has its default action, so a shell's background job goes on ignoring it.
    let _ = ctrlc::try_set_handler(|| {
        let (done, wait) = mpsc::channel::<()>();
        let _ = thread::Builder::new().spawn(move || {
            abandon();
            let fresh_line = if io::stderr().is_terminal() { "\n" } else { "" };
            let _ = writeln!(io::stderr(), "{fresh_line}interrupted");
            drop(done);
        });
        let _ = wait.recv_timeout(GRACE);
        process::exit(Exit::Interrupted as i32);
    });
}
