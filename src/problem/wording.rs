//! Pieces of error messages.

/// The known name that a misspelt one most likely stands for.
pub(crate) fn nearest<'a>(word: &str, known: &[&'a str]) -> Option<&'a str> {
    let word: String = word.to_lowercase().chars().take(64).collect();
    let is_close = |&(distance, name): &(usize, &str)| {
        3 * distance <= word.len().max(name.len()).max(3)
            || word.len().min(name.len()) >= 3 && (name.contains(&word) || word.contains(name))
    };
    let distances = known.iter().map(|&name| (strsim::osa_distance(&word, name), name));
    distances.filter(is_close).min_by_key(|&(distance, _)| distance).map(|(_, name)| name)
}

/// Users' text made fit for a terminal: control characters become spaces.
pub(crate) fn printable(text: impl Iterator<Item = char>) -> String {
    text.map(|character| if character.is_control() { ' ' } else { character }).collect()
}

/// At most `length` characters of users' text, with an ellipsis if there are more.
pub(crate) fn excerpt(text: &str, length: usize) -> String {
    printable(text.chars().take(length)) + if text.chars().nth(length).is_some() { "..." } else { "" }
}

/// A count with its thousands set apart.
pub(crate) fn count(value: usize) -> String {
    if value < 1000 { value.to_string() } else { format!("{},{:03}", count(value / 1000), value % 1000) }
}
