//! The `cmg` command.

use collective_mg_kernels::ExitWhenFull;

/// Large needs are refused ahead, by name. This catches the rest, under a limit such as `ulimit -v`.
#[global_allocator]
static ALLOCATOR: ExitWhenFull =
    ExitWhenFull { message: "error: the memory ran out; `cmg check` predicts how much a solve needs\n", code: 2 };

fn main() -> std::process::ExitCode {
    collective_mg::cli::run(std::env::args_os()).into()
}
