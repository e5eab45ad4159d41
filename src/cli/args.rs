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
  cmg solve problem.toml --validate --out out
  cmg solve problem.toml --json --set control.relative_cost=1e-6 --set 'grid.cells=[128, 128]'
  cmg solve problem.toml --set control.upper=30 --initial out --out bounded";

const EVALUATE_EXAMPLES: &str = "\
Examples:
  cmg evaluate problem.toml --control out/control.npy --set sampling.seed=1 --set sampling.samples=8000
  cmg evaluate problem.toml --control control.csv --set objective.level=0.99 --out evaluation";

const TRADEOFF_EXAMPLES: &str = "\
Examples:
  cmg tradeoff problem.toml --out tradeoff
  cmg tradeoff problem.toml --relative-costs 1e-2,3e-3,1e-3
  cmg tradeoff wells.toml --reliabilities 0.5,0.9,0.99";

const CHECK_EXAMPLES: &str = "\
Examples:
  cmg check problem.toml --set sampling.samples=100000
  cmg check problem.toml --out look    then open look/report.html";

const INIT_EXAMPLES: &str = "\
Examples:
  cmg init                  writes problem.toml
  cmg init cvar             writes cvar.toml
  cmg init cvar --out mine.toml";

const COMPLETIONS_EXAMPLES: &str = "\
Example:
  cmg completions bash > ~/.local/share/bash-completion/completions/cmg";

/// Optimal control of flow and heat under uncertainty, by collective multigrid
#[derive(Parser)]
#[command(name = "cmg", bin_name = "cmg", version, after_help = EXAMPLES)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    pub subcommand: Subcommand,
    /// Print no progress, summary or warnings; only errors and a missed tolerance
    #[arg(short, long, global = true, display_order = 100)]
    pub quiet: bool,
}

#[derive(clap::Subcommand)]
pub(crate) enum Subcommand {
    /// Find the optimal control of a problem
    #[command(after_help = SOLVE_EXAMPLES)]
    Solve(Solve),
    /// Apply a given control to a problem's samples, and report how far they miss
    #[command(after_help = EVALUATE_EXAMPLES)]
    Evaluate(Evaluate),
    /// Solve at a range of costs or reliabilities, and show what each buys
    #[command(after_help = TRADEOFF_EXAMPLES)]
    Tradeoff(Tradeoff),
    /// Validate a problem, and show its files, size and predicted memory without solving
    #[command(after_help = CHECK_EXAMPLES)]
    Check(Check),
    /// Measure the solver on this machine, beside published counts
    #[command(after_help = crate::cli::bench::EXAMPLES)]
    Bench(crate::cli::bench::Options),
    /// Write a commented starter file; never overwrites
    #[command(after_help = format!("Starters:\n{}\n\n{INIT_EXAMPLES}", crate::cli::init::listing()))]
    Init(crate::cli::init::Init),
    /// Print a completion script for a shell
    #[command(after_help = COMPLETIONS_EXAMPLES)]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// What every subcommand that reads a problem takes.
#[derive(Args)]
pub(crate) struct Common {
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
pub(crate) struct Solve {
    /// Write the results to this folder, replacing earlier results there
    #[arg(short, long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub out: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
    /// Start from the control in this result folder
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub initial: Option<PathBuf>,
    /// Try the control on fresh samples; given ones are held out, a fifth at a time
    #[arg(long)]
    pub validate: bool,
    /// Validate on this many fresh samples [default: the problem's own number, and at least 1000]
    #[arg(long, value_name = "N")]
    pub validation_samples: Option<usize>,
    /// Also write every sample's state and adjoint
    #[arg(long, requires = "out")]
    pub save_samples: bool,
    /// Report the time by phase and by level
    #[arg(long)]
    pub profile: bool,
}

#[derive(Args)]
pub(crate) struct Check {
    /// Draw the boundaries, the regions, a few samples and the fields from files into this folder
    #[arg(short, long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub out: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub(crate) struct Evaluate {
    /// The control: an array file with a value for each node or actuator, a table of rates by name, or a result folder
    #[arg(long, value_name = "FILE", value_hint = ValueHint::AnyPath)]
    pub control: PathBuf,
    /// The control's name, where its file holds several arrays
    #[arg(long, value_name = "NAME")]
    pub key: Option<String>,
    /// How a control in one row or column of a text table was flattened [default: C]
    #[arg(long, value_parser = ["C", "F"], ignore_case = true)]
    pub order: Option<String>,
    /// Read the control as layers, rows and columns, with rows from the highest y to the lowest
    #[arg(long, value_parser = ["raster"], ignore_case = true)]
    pub layout: Option<String>,
    /// Write the results to this folder, which must not hold a solve's
    #[arg(short, long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub out: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub(crate) struct Tradeoff {
    /// The relative costs, set apart by commas [default: each power of ten from 1 to 1e-8]
    #[arg(long, value_name = "COSTS", value_delimiter = ',')]
    pub relative_costs: Option<Vec<f64>>,
    /// Sweep the reliability of the sensors' limits instead: 0, 0.5, 0.8, 0.9, 0.95, 0.99 and 1, or those listed.
    /// This is the default for a problem that has limits and no target
    #[arg(long, value_name = "LIST", value_delimiter = ',', num_args = 0..=1, conflicts_with = "relative_costs")]
    pub reliabilities: Option<Vec<f64>>,
    /// Write the table and its plot to this folder, which must not hold a solve's results
    #[arg(short, long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub out: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn the_options_are_consistent() {
        crate::cli::args::Arguments::command().debug_assert();
    }
}
