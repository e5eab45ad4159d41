//! Which of a GSLIB file's columns hold the values, and which place the rows.

use crate::base::error::Result;
use crate::io::arrays::request::{Request, quoted};
use crate::io::arrays::shape::squeezed;
use crate::io::arrays::text::gslib::header::is_separator;
use crate::io::arrays::text::placing::{Position, split_number};

/// Columns that count the realisations, which the order of the rows shows anyway.
const COUNTERS: &[&str] = &["realisation", "realization", "real", "sample", "isim"];
/// Columns that place the rows in a way that differs between programs.
const UNCLEAR_POSITIONS: &[&str] = &["row", "col", "column"];

pub(crate) struct Roles<'a> {
    /// The name of what is read.
    pub name: &'a str,
    /// One column, or one for each realisation.
    pub values: Vec<usize>,
    /// In the order x, y, z.
    pub positions: Vec<usize>,
}

/// A column, or all whose names differ only in a number at the end.
struct Variable<'a> {
    name: &'a str,
    columns: Vec<usize>,
}

impl<'a> Roles<'a> {
    pub fn find(request: &Request, names: &[&'a str]) -> Result<Self> {
        let is_among = |known: &[&str], name: &str| known.iter().any(|known| known.eq_ignore_ascii_case(name));
        if let Some(name) = names.iter().find(|name| is_among(UNCLEAR_POSITIONS, name)).filter(|_| names.len() > 1) {
            let remedy = "name the columns i and j, with j rising along y, or remove them";
            return Err(
                request.invalid(format!("the column {} may count along either direction; {remedy}", quoted(name)))
            );
        }
        // A description may follow a name, so `key` may give the first word alone.
        let first_words: Vec<_> = names.iter().map(|name| name.split(is_separator).next().unwrap_or(name)).collect();
        let single = request.key.and_then(|_| request.pick(names).or_else(|_| request.pick(&first_words)).ok());
        let mut kinds: Vec<_> = names.iter().map(|name| Position::of(name)).collect();
        let is_other = |at: usize| kinds[at].is_none() && !is_among(COUNTERS, names[at]);
        // Where nothing else is left, the last column is the variable, be it named `k` or `z`.
        let own = single.or((!(0..names.len()).any(is_other)).then_some(names.len() - 1));
        if let Some(own) = own {
            kinds[own] = None;
        }
        let positions = positions(request, &kinds);
        let places = |at: &usize| match kinds[*at] {
            Some(kind) => {
                positions.contains(at)
                    || (!positions.is_empty()
                        && kinds
                            .iter()
                            .flatten()
                            .any(|other| other.is_index == kind.is_index && other.axis != kind.axis))
            }
            None => is_among(COUNTERS, names[*at]),
        };
        let Variable { name, columns } = match own {
            Some(own) => Variable { name: names[own], columns: vec![own] },
            None => pick(request, variables(names, (0..names.len()).filter(|at| !places(at))))?,
        };
        if let (None, Some(_)) = (single, own.and(request.key)) {
            request.pick(names)?;
        }
        Ok(Self { name, values: columns, positions })
    }
}

/// Indices come before coordinates, which may be those of a turned grid. Fewer than the grid has axes place nothing.
fn positions(request: &Request, kinds: &[Option<Position>]) -> Vec<usize> {
    let of_kind = |is_index| -> Vec<_> {
        (0..3).filter_map(|axis| kinds.iter().position(|&kind| kind == Some(Position { axis, is_index }))).collect()
    };
    let suffice = |columns: &Vec<usize>| {
        columns.len() >= squeezed(request.grid).len()
            && columns.first().is_some_and(|&at| kinds[at].is_some_and(|kind| kind.axis < 2))
    };
    [true, false].into_iter().map(of_kind).find(suffice).unwrap_or_default()
}

fn variables<'a>(names: &[&'a str], columns: impl Iterator<Item = usize>) -> Vec<Variable<'a>> {
    let (mut variables, mut by_stem) = (Vec::<Variable>::new(), std::collections::HashMap::new());
    for at in columns {
        let stem = split_number(names[at]).map(|(stem, _)| stem);
        match stem.map(|stem| (stem, *by_stem.entry(stem).or_insert(variables.len()))) {
            Some((stem, known)) if known < variables.len() && names[variables[known].columns[0]] != names[at] => {
                variables[known].name = stem.trim_end_matches(['_', '-', ' ', '.', '#', '(', '[']);
                variables[known].columns.push(at);
            }
            _ => variables.push(Variable { name: names[at], columns: vec![at] }),
        }
    }
    variables
}

/// SGeMS puts `__real` between a name and its number, which `key` may leave out.
fn pick<'a>(request: &Request, mut variables: Vec<Variable<'a>>) -> Result<Variable<'a>> {
    let names: Vec<_> = variables.iter().map(|variable| variable.name).collect();
    let short: Vec<_> = names.iter().map(|name| name.trim_end_matches("real").trim_end_matches('_')).collect();
    let picked = request.pick(&names).or_else(|error| request.pick(&short).map_err(|_| error))?;
    Ok(variables.swap_remove(picked))
}
