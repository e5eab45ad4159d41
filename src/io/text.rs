//! Turning a file's bytes into text, whichever way it was saved.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// A spreadsheet takes a cell that starts with one of these for a formula, unless an apostrophe comes first.
pub(crate) const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, and anything else as Windows-1252.
///
/// Keywords and numbers are ASCII in every legacy code page, so a wrong guess can only garble titles and comments.
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    if let Some((encoding, mark_length)) = Encoding::for_bom(bytes) {
        return encoding.decode_without_bom_handling(&bytes[mark_length..]).0;
    }
    if let Some(encoding) = unmarked_utf16(bytes) {
        return encoding.decode_without_bom_handling(bytes).0;
    }
    let utf8 = UTF_8.decode_without_bom_handling_and_without_replacement(bytes);
    utf8.unwrap_or_else(|| WINDOWS_1252.decode_without_bom_handling(bytes).0)
}

/// Mostly ASCII text in UTF-16 has a zero in every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let units = bytes[..bytes.len().min(1024)].as_chunks::<2>().0;
    let mostly_zero =
        |at: usize| 2 * units.iter().filter(|unit| unit[at] == 0 && unit[1 - at] != 0).count() > units.len();
    [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find_map(|(at, encoding)| mostly_zero(at).then_some(encoding))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let text = "# perméabilité\n1,2\n";
        for saved in [text.to_owned(), format!("\u{feff}{text}")] {
            assert_eq!(decode(saved.as_bytes()), text);
            assert_eq!(decode(&saved.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()), text);
            assert_eq!(decode(&saved.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>()), text);
        }
        assert_eq!(decode(b"# perm\xe9abilit\xe9\n1,2\n"), text);
    }
}
