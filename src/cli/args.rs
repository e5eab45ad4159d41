//! The command line. Its doc comments are the help.

use std::path::PathBuf;

use clap::{Args, Parser, ValueHint};

const EXAMPLES: &str = "\
Examples:
  cmg init                            write a starter file, problem.toml
  cmg solve problem.toml --out out    solve it; then open out/report.html

Exit codes: 0 solved, 1 not converged, 2 bad input or unwritable output, 130 interrupted";

const SOLVE_EXAMPLES: &str = "\
Examples:
  cmg solve problem.toml --out out
  cmg solve problem.toml --json --set control.cost=1e-6 --set 'grid.cells=[128, 128]'
  cmg solve problem.toml --set control.upper=30 --initial out --out bounded";

const EVALUATE_EXAMPLES: &str = "\
Examples:
  cmg evaluate problem.toml --control out/control.npy --set sampling.seed=1 --set sampling.samples=8000
  cmg evaluate problem.toml --control control.csv --set objective.level=0.99 --out evaluation";

const CHECK_EXAMPLES: &str = "\
Example:
  cmg check problem.toml --set sampling.samples=100000";

const INIT_EXAMPLES: &str = "\
Examples:
  cmg init                  writes problem.toml
  cmg init cvar             writes cvar.toml
  cmg init cvar --out mine.toml";

const COMPLETIONS_EXAMPLES: &str = "\
Example:
  cmg completions bash > ~/.local/share/bash-completion/completions/cmg";

/// Optimal control of elliptic equations under uncertainty, by collective multigrid
#[derive(Parser)]
#[command(name = "cmg", bin_name = "cmg", version, after_help = EXAMPLES)]
pub(super) struct Arguments {
    #[command(subcommand)]
    pub subcommand: Subcommand,
    /// Print no progress, summary or warnings; only errors and a missed tolerance
    #[arg(short, long, global = true, display_order = 100)]
    pub quiet: bool,
}

#[derive(clap::Subcommand)]
pub(super) enum Subcommand {
    /// Find the optimal control of a problem
    #[command(after_help = SOLVE_EXAMPLES)]
    Solve(Solve),
    /// Apply a given control to a problem's samples, and report the costs
    #[command(after_help = EVALUATE_EXAMPLES)]
    Evaluate(Evaluate),
    /// Validate a problem, and show its size and predicted memory without solving
    #[command(after_help = CHECK_EXAMPLES)]
    Check(Common),
    /// Measure the solver on this machine, beside published counts
    #[command(after_help = super::bench::EXAMPLES)]
    Bench(super::bench::Options),
    /// Write a commented starter file; never overwrites
    #[command(after_help = format!("Starters:\n{}\n\n{INIT_EXAMPLES}", super::init::listing()))]
    Init(Init),
    /// Print a completion script for a shell
    #[command(after_help = COMPLETIONS_EXAMPLES)]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// What every subcommand that reads a problem takes.
#[derive(Args)]
pub(super) struct Common {
    /// The problem file
    #[arg(value_name = "PROBLEM.toml", value_hint = ValueHint::FilePath)]
    pub problem: PathBuf,
    /// Override a key of the problem file with a TOML value or a bare word; may be repeated
    #[arg(long = "set", value_name = "TABLE.KEY=VALUE")]
    pub overrides: Vec<String>,
    /// Print the report as one JSON object on standard output
    #[arg(long)]
    pub json: bool,
    /// Use this many threads [default: one per core]
    #[arg(long, value_name = "N")]
    pub threads: Option<usize>,
}

#[derive(Args)]
pub(super) struct Solve {
    /// Write the results to this folder, replacing earlier results there
    #[arg(short, long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub out: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
    /// Start from the control in this result folder
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub initial: Option<PathBuf>,
    /// Also write every sample's state and adjoint
    #[arg(long, requires = "out")]
    pub save_samples: bool,
    /// Report the time by phase and by level
    #[arg(long)]
    pub profile: bool,
}

#[derive(Args)]
pub(super) struct Evaluate {
    /// The control: an array file with a value for each node, or a result folder
    #[arg(long, value_name = "FILE", value_hint = ValueHint::AnyPath)]
    pub control: PathBuf,
    /// The control's name, where its file holds several arrays
    #[arg(long, value_name = "NAME")]
    pub key: Option<String>,
    /// How a control in one row or column of a text table was flattened [default: C]
    #[arg(long, value_parser = ["C", "F"], ignore_case = true)]
    pub order: Option<String>,
    /// Write the results to this folder, which must not hold a solve's
    #[arg(short, long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub out: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub(super) struct Init {
    /// The starter, or a new file NAME.toml for the default one [default: thousand-samples]
    pub name: Option<String>,
    /// The file to write [default: NAME.toml, or problem.toml]
    #[arg(short, long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub out: Option<PathBuf>,
    /// List the starters
    #[arg(long, conflicts_with_all = ["name", "out"])]
    pub list: bool,
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn the_options_are_consistent() {
        super::Arguments::command().debug_assert();
    }
}
