//! Reports in words, for the terminal and the page.

use crate::plot::number;
use crate::{EvaluationReport, Problem, Profile, Report, Seconds, Settings, Status};

/// A figure and its name.
pub(super) type Fact = (&'static str, String);

/// How a run ended, and after how long.
pub(super) struct Outcome {
    pub status: Status,
    pub residual: f64,
    pub seconds: f64,
}

/// What the reports of a solve and of an evaluation have in common.
pub(super) trait Summarise {
    fn outcome(&self) -> Outcome;
    fn seconds_mut(&mut self) -> &mut Seconds;
    fn facts(&self) -> Vec<Fact>;
    /// Fallbacks and warnings.
    fn remarks(&self) -> Vec<String>;
}

impl Summarise for Report {
    fn outcome(&self) -> Outcome {
        Outcome { status: self.status, residual: self.residual, seconds: self.seconds.total }
    }

    fn seconds_mut(&mut self) -> &mut Seconds {
        &mut self.seconds
    }

    fn facts(&self) -> Vec<Fact> {
        let mut facts = vec![("objective", number(self.objective, 8)), ("control norm", number(self.control_norm, 7))];
        if let Some(tail) = self.risk {
            facts.push(("tail", tail_of(tail.level, tail.var, tail.cvar)));
            let threshold = self.threshold.map(|threshold| format!(", threshold {}", number(threshold, 5)));
            facts.push(("smoothing", number(tail.smoothing, 3) + &threshold.unwrap_or_default()));
        }
        if let Some(shares) = self.active_set {
            let [lower, upper, zero] = [shares.lower, shares.upper, shares.zero].map(|share| number(100.0 * share, 3));
            facts.push(("control nodes", format!("{lower}% at lower, {upper}% at upper, {zero}% zero")));
        }
        let newton = match self.iterations.newton {
            0 => String::new(),
            steps => format!("{} Newton, ", count(steps)),
        };
        facts.extend([
            ("unknowns", count(self.unknowns)),
            ("method", self.method.clone()),
            ("iterations", format!("{newton}{} linear", count(self.iterations.linear))),
            ("residual", format!("{:.1e}", self.residual)),
            ("time", times(self.seconds)),
        ]);
        facts.extend(self.profile.iter().flat_map(profile));
        facts
    }

    fn remarks(&self) -> Vec<String> {
        labelled("fallback", &self.fallbacks).chain(labelled("warning", &self.warnings)).collect()
    }
}

impl Summarise for EvaluationReport {
    fn outcome(&self) -> Outcome {
        Outcome { status: self.status, residual: self.residual, seconds: self.seconds.total }
    }

    fn seconds_mut(&mut self) -> &mut Seconds {
        &mut self.seconds
    }

    fn facts(&self) -> Vec<Fact> {
        let cost = self.cost;
        vec![
            ("mean cost", number(cost.mean, 7)),
            ("standard deviation", number(cost.std, 5)),
            ("largest cost", number(cost.max, 5)),
            ("tail", tail_of(cost.level, cost.var, cost.cvar)),
            ("control norm", number(self.control_norm, 7)),
            ("method", self.method.clone()),
            ("residual", format!("{:.1e}", self.residual)),
            ("time", times(self.seconds)),
        ]
    }

    fn remarks(&self) -> Vec<String> {
        labelled("warning", &self.warnings).collect()
    }
}

fn labelled(label: &str, remarks: &[String]) -> impl Iterator<Item = String> {
    remarks.iter().map(move |remark| format!("{label}: {remark}"))
}

fn tail_of(level: f64, var: f64, cvar: f64) -> String {
    format!("VaR {}, CVaR {} at level {level}", number(var, 5), number(cvar, 5))
}

fn duration(seconds: f64) -> String {
    if seconds < 1.0 { format!("{} ms", number(1e3 * seconds, 3)) } else { format!("{} s", number(seconds, 3)) }
}

fn times(seconds: Seconds) -> String {
    format!("{} setup, {} solve", duration(seconds.setup), duration(seconds.solve))
}

fn profile(profile: &Profile) -> [Fact; 2] {
    let phases: Vec<_> =
        profile.phases.iter().map(|(name, &seconds)| format!("{name} {}", duration(seconds))).collect();
    let levels: Vec<_> = profile.levels.iter().copied().map(duration).collect();
    [("time by phase", phases.join(", ")), ("time by level", levels.join(", "))]
}

/// A count with its thousands set apart.
pub(super) fn count(value: usize) -> String {
    if value < 1000 { value.to_string() } else { format!("{},{:03}", count(value / 1000), value % 1000) }
}

pub(super) fn bytes(bytes: u64) -> String {
    let (unit, size) = if bytes < 1_000_000_000 { ("MB", 1e6) } else { ("GB", 1e9) };
    format!("{} {unit}", number(bytes as f64 / size, 3))
}

pub(super) fn grid(cells: &[usize]) -> String {
    cells.iter().map(usize::to_string).collect::<Vec<_>>().join(" x ")
}

pub(super) fn size(problem: &Problem) -> String {
    let noun = if problem.multi_indices().is_some() { "polynomial term" } else { "sample" };
    let plural = if problem.samples() == 1 { "" } else { "s" };
    format!("{} cells, {} {noun}{plural}", grid(&problem.cells()), count(problem.samples()))
}

pub(super) fn table(facts: &[Fact]) -> String {
    let width = facts.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
    facts.iter().map(|(name, value)| format!("  {name:width$}  {value}")).collect::<Vec<_>>().join("\n")
}

/// The summary for the terminal.
pub(super) fn text(report: &impl Summarise, peak_memory: Option<u64>) -> String {
    let mut facts = report.facts();
    facts.extend(peak_memory.map(|peak| ("peak memory", bytes(peak))));
    let Outcome { status, seconds, .. } = report.outcome();
    let verdict = if status == Status::Solved { "solved in" } else { "stopped after" };
    let heading = format!("{verdict} {}", duration(seconds));
    [vec![heading, table(&facts)], report.remarks()].concat().join("\n")
}

/// Why a run does not count as solved, and what may help.
pub(super) fn shortfall(report: &impl Summarise, settings: &Settings) -> String {
    let (Outcome { status, residual, .. }, tolerance) = (report.outcome(), settings.tolerance);
    let remedy = match status {
        Status::MaxIterations => "; raise solver.max_iterations or solver.max_newton_steps",
        Status::Stagnated => "; rounding may put this solver.tolerance out of reach",
        Status::Overflow => "; choose units in which the numbers are nearer to 1",
        _ => "",
    };
    format!("not converged ({status}): the residual is {residual:.1e} and the tolerance {tolerance:e}{remedy}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_and_sizes_are_easy_to_read() {
        assert_eq!([0, 999, 1000, 12_034_005].map(count), ["0", "999", "1,000", "12,034,005"]);
        assert_eq!([12_345_678, 4_200_000_000].map(bytes), ["12.3 MB", "4.2 GB"]);
    }
}
