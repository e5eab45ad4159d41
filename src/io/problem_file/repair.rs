//! Rewrites into TOML what people type and TOML forbids, where it has only one meaning.

/// Respells numbers (`.5`, `5.`, `1.0D-03`, `007`) and `True`, makes unusual spaces plain, and drops
/// comments. Strings stay as they are, and every line keeps its number.
pub(crate) fn repair(mut text: &str) -> String {
    let in_word = |character: char| character.is_ascii_alphanumeric() || "+-._:".contains(character);
    let mut repaired = String::with_capacity(text.len());
    while let Some(first) = text.chars().next() {
        let length = match first {
            '#' => text.find('\n').unwrap_or(text.len()),
            '"' | '\'' => string_length(text),
            _ if in_word(first) => text.find(|character| !in_word(character)).unwrap_or(text.len()),
            _ => first.len_utf8(),
        };
        let token;
        (token, text) = text.split_at(length);
        match first {
            '#' => {}
            // Zero-width spaces, stray byte-order marks, and the end-of-file mark of DOS.
            '\u{200b}' | '\u{feff}' | '\u{1a}' => repaired.push(' '),
            _ if first.is_whitespace() && first != '\n' => repaired.push(' '),
            _ => repaired.push_str(respell(token).as_deref().unwrap_or(token)),
        }
    }
    repaired
}

fn respell(word: &str) -> Option<String> {
    // Two spellings of [[boundary]] would make two lists, and lose the order that decides which entry wins.
    if ["true", "false", "inf", "+inf", "-inf", "nan", "boundary"].iter().any(|name| name.eq_ignore_ascii_case(word)) {
        return Some(word.to_ascii_lowercase());
    }
    if !word.starts_with(|first: char| first.is_ascii_digit() || "+-.".contains(first)) {
        return None;
    }
    if let Ok(whole) = word.parse::<i128>() {
        return Some(whole.to_string());
    }
    let number = word.replace(['d', 'D'], "e").parse::<f64>().ok()?;
    number.is_finite().then(|| format!("{number:?}"))
}

/// The length of the string that starts the text, with its quotes. An open one ends with its line.
fn string_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let quote = bytes[0];
    let opening = if bytes.starts_with(&[quote; 3]) { 3 } else { 1 };
    let mut end = opening;
    while end < bytes.len() {
        let quotes =
            bytes[end..].iter().take(if opening == 3 { 5 } else { 1 }).take_while(|&&byte| byte == quote).count();
        match bytes[end] {
            _ if quotes >= opening => return end + quotes,
            b'\n' if opening == 1 => return end,
            b'\\' if quote == b'"' => end += 2,
            _ => end += 1,
        }
    }
    bytes.len()
}
