//! Eclipse decks and include files: keywords, each followed by its data and a closing slash.
//!
//! Each file is split at its keywords (`syntax`), and includes are put in their place (`deck`). The keywords become
//! steps (`steps`), of which only those that the wanted array depends on are carried out (`values`).

pub(crate) mod deck;
pub(crate) mod steps;
pub(crate) mod syntax;
pub(crate) mod values;

use std::collections::HashSet;

use crate::base::error::Result;
use crate::io::arrays::fields::Fields;
use crate::io::arrays::found::Found;
use crate::io::arrays::request::{Request, quoted};
use crate::io::arrays::text::Document;
use crate::io::arrays::text::eclipse::deck::Deck;
use crate::io::arrays::text::eclipse::steps::{Action, Step, Steps};
use crate::io::arrays::text::eclipse::syntax::Statement;
use crate::io::arrays::text::split::lines;

/// Keywords that change the flow, and have no effect here unless they are read as a field of their own.
#[rustfmt::skip]
const FLOW_KEYWORDS: &[&str] = &[
    "ACTNUM", "NTG", "MULTX", "MULTY", "MULTZ", "MULTX-", "MULTY-", "MULTZ-", "MULTFLT", "MULTREGT", "TRANX", "TRANY",
    "TRANZ", "NNC", "EDITNNC", "EDITNNCR", "PINCH", "MINPV", "MINPVV", "MINPORV", "THPRES", "CARFIN", "RADFIN", "AQUCON",
    "AQUANCON", "DUALPORO", "DUALPERM", "PERMXY", "PERMYZ", "PERMZX",
];
/// A deck may end in keywords without a slash, but starts with one of these.
const OPENINGS: &[&str] = &["RUNSPEC", "INCLUDE", "SPECGRID", "DIMENS", "NOECHO"];

/// Whether the text starts with a keyword, and is a deck or has a closing slash near its end.
pub fn recognises(document: &Document) -> bool {
    let mut statements = lines(document.text).map(Statement::new).filter(|statement| !statement.is_blank());
    let closes = |statement: Statement| {
        statement.closes && !statement.data.ends_with(|letter: char| letter.is_alphabetic() || letter == ':')
    };
    let is_closed = statements.clone().rev().take(4).any(closes);
    statements.next().and_then(|first| first.keyword()).is_some_and(|first| is_closed || OPENINGS.contains(&first))
}

pub fn read(document: &Document) -> Result<Found> {
    let request = document.request;
    request.refuse_order("an Eclipse file")?;
    request.refuse_layout("an Eclipse file")?;
    let deck = Deck::read(document)?;
    let steps = Steps::read(request, &deck)?;
    let name = pick(request, &steps.steps)?;
    let values = values::evaluate(request, &deck, &steps, name)?;
    let unset = values.iter().filter(|value| value.is_nan()).count();
    if unset > 0 && !request.allow_missing {
        let cause = "of its values are missing, since no box covers them; only outside `grid.region` may they be";
        return Err(request.invalid(format!("{}: {unset} {cause}", quoted(name))));
    }
    let mut found = Fields::x_fastest(request, 1).gather(request, values)?.named(name).in_format("Eclipse");
    found.reading.included = deck.included();
    found.reading.unapplied = unapplied(request, &deck, &steps.steps, name);
    Ok(found.advising(steps.advice))
}

/// The array that `key` names or, without one, the only array that has values of its own.
fn pick<'a>(request: &Request, steps: &'a [Step]) -> Result<&'a str> {
    let names = |counts: fn(&Step) -> bool| -> Vec<&'a str> {
        let mut seen = HashSet::from([""]);
        steps
            .iter()
            .filter(|step| counts(step))
            .map(|step| step.target.as_str())
            .filter(|name| seen.insert(name))
            .collect()
    };
    let (read, all) = (names(|step| matches!(step.action, Action::Read)), names(|_| true));
    if all.is_empty() {
        return Err(request.invalid("no keyword with numbers was found; expected one such as PERMX, its values, and /"));
    }
    // A deck that sets its permeability by an operation must not have its porosity taken for it.
    let is_plain = |name: &str| name.starts_with("PERM") || !all.iter().any(|other| other.starts_with("PERM"));
    match read[..] {
        [name] if request.key.is_none() && is_plain(name) => Ok(name),
        _ => Ok(all[request.pick(&all)?]),
    }
}

fn unapplied(request: &Request, deck: &Deck, steps: &[Step], name: &str) -> Vec<String> {
    let keywords = deck.entries.iter().filter(|entry| !entry.block.is_prose).map(|entry| entry.block.keyword.as_str());
    let present: HashSet<_> = keywords.chain(steps.iter().map(|step| step.target.as_str())).collect();
    let along_other_axes =
        if name == "PERMX" { &["PERMY", "PERMZ"][..request.grid.len().clamp(1, 3) - 1] } else { &[] };
    let all = along_other_axes.iter().chain(FLOW_KEYWORDS);
    all.filter(|keyword| present.contains(*keyword) && **keyword != name).map(|keyword| (*keyword).to_owned()).collect()
}
