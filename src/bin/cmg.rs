//! The `cmg` command.

fn main() -> std::process::ExitCode {
    collective_mg::cli::run(std::env::args_os()).into()
}
