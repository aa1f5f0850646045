//! Numbers, times and labels as people read them.

/// A number with four significant digits, or whole with its thousands grouped.
pub fn number(value: f64) -> String {
    let size = value.abs();
    if size == 0.0 {
        "0".into()
    } else if !(1e-4..1e15).contains(&size) {
        let text = format!("{value:.3e}");
        text.split_once('e').map_or(text.clone(), |(digits, power)| format!("{}e{power}", trim(digits)))
    } else if size >= 999.95 {
        let digits = format!("{size:.0}");
        let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
        format!("{}{}", if value < 0.0 { "-" } else { "" }, groups.join(","))
    } else {
        trim(&format!("{value:.*}", (3.0 - size.log10().floor()) as usize)).into()
    }
}

/// Seconds as `12.5 s`, `20:00` or `1:30:00`.
pub fn clock(seconds: f64) -> String {
    if seconds < 60.0 { format!("{} s", number(seconds)) } else { digital(seconds) }
}

pub(crate) fn digital(seconds: f64) -> String {
    let whole = seconds.round() as u64;
    match (whole / 3600, whole / 60 % 60, whole % 60) {
        (0, minutes, seconds) => format!("{minutes}:{seconds:02}"),
        (hours, minutes, seconds) => format!("{hours}:{minutes:02}:{seconds:02}"),
    }
}

pub(crate) fn trim(decimal: &str) -> &str {
    if decimal.contains('.') { decimal.trim_end_matches('0').trim_end_matches('.') } else { decimal }
}

/// A label as XML text, cut to a length that a chart can hold.
pub(crate) fn escape(label: &str) -> String {
    let mut text = String::new();
    for (place, character) in label.chars().enumerate() {
        match character {
            _ if place == LONGEST_LABEL => return text + "…",
            '<' => text.push_str("&lt;"),
            '>' => text.push_str("&gt;"),
            '&' => text.push_str("&amp;"),
            '"' => text.push_str("&quot;"),
            // XML has no way to write these.
            '\0'..='\x1f' | '\u{fffe}' | '\u{ffff}' => text.push(' '),
            plain => text.push(plain),
        }
    }
    text
}

const LONGEST_LABEL: usize = 90;

/// A generous guess at a label's width in pixels, since the reader's font is unknown.
pub(crate) fn width(label: &str) -> f64 {
    let pixels = |character| match character {
        ' ' | '.' | ',' | ':' | 'i' | 'l' | 'j' | 't' | 'f' | 'r' | '(' | ')' => 4.4,
        'A'..='Z' | 'm' | 'w' | '=' => 9.5,
        '\u{2e80}'.. => 12.0,
        _ => 7.5,
    };
    label.chars().take(LONGEST_LABEL).map(pixels).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_four_digits() {
        let shown = [0.0, 0.97512, -12.5, 100.0, 999.99, -1234567.8, 0.00002].map(number);
        assert_eq!(shown, ["0", "0.9751", "-12.5", "100", "1,000", "-1,234,568", "2e-5"]);
        assert_eq!([2.5, 1200.0, 5400.0].map(clock), ["2.5 s", "20:00", "1:30:00"]);
    }
}
