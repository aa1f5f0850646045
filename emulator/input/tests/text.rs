//! Files as people save them read the same as clean ones.

use std::io::{Read, Write};
use std::path::Path;

use flate2::{Compression, write::GzEncoder};
use hoptap_input::{InputError, TextReader, read_text};

fn decode(bytes: &[u8], limit: u64) -> Result<String, InputError> {
    Ok(std::io::read_to_string(TextReader::new(bytes, limit)?)?)
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn every_encoding_gives_the_same_text_across_chunk_borders() {
    // The period is odd in every encoding, so borders fall inside characters and line ends.
    let clean = "é€\n".repeat(70_000);
    let ascii_first = format!("{}{clean}", "a".repeat(600));
    for text in [&ascii_first, "name = \"é\"\n"] {
        let crlf = text.replace('\n', "\r\n");
        let marked = format!("\u{feff}{crlf}");
        let little = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
        let big = |text: &str| text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>();
        let forms = [
            marked.clone().into_bytes(),
            text.replace('\n', "\r").into_bytes(),
            little(&marked),
            big(&marked),
            little(&crlf),
            big(&crlf),
            encoding_rs::WINDOWS_1252.encode(text).0.into_owned(),
            gzip(&little(&marked)),
        ];
        for (number, bytes) in forms.iter().enumerate() {
            assert!(decode(bytes, 1 << 20).unwrap() == text, "form {number}");
        }
    }
}

#[test]
fn a_declared_encoding_is_honoured_unless_the_bytes_belie_it() {
    let text = |label: &str| format!("<?xml version='1.0' encoding='{label}'?><a>Поле</a>");
    for encoding in [encoding_rs::WINDOWS_1251, encoding_rs::KOI8_R, encoding_rs::SHIFT_JIS] {
        let text = text(encoding.name());
        assert_eq!(decode(&encoding.encode(&text).0, 999).unwrap(), text);
        assert_eq!(decode(text.as_bytes(), 999).unwrap(), text, "saved again as UTF-8");
    }
    assert_eq!(decode(b"<?xml encoding='UTF-16'?>", 999).unwrap(), "<?xml encoding='UTF-16'?>");
    assert!(decode(b"<?xml encoding='runes'?>\xcf<", 999).unwrap_err().message().contains("`runes` is unknown"));
}

#[test]
fn an_encoding_can_be_named() {
    let read =
        |bytes: &[u8], label| std::io::read_to_string(TextReader::new_encoded(bytes, 99, label).unwrap()).unwrap();
    assert_eq!(read(b"\xcf\xee\xeb\xe5", Some("cp1251")), "Поле");
    assert_eq!(read("\u{feff}Поле".as_bytes(), Some("cp1251")), "Поле");
    assert!(TextReader::new(&b"\xcf\xee"[..], 99).unwrap().guessed_encoding());
}

#[test]
fn the_limit_holds_after_gunzip() {
    let packed = gzip(&[b'a'; 200_001]);
    assert_eq!(decode(&packed, 200_001).unwrap().len(), 200_001);
    assert_eq!(decode(&packed, 200_000).unwrap_err().message(), "the file holds more than the limit of 200 kB");
    assert!(decode(&packed[..packed.len() - 9], 1 << 20).unwrap_err().message().contains("cut short"));
}

#[test]
fn what_is_not_text_is_refused_by_name() {
    for (path, cause) in [("/dev/zero", "not a text file"), ("/", "a folder"), ("/no/such/file", "no such file")] {
        let shown = read_text(Path::new(path), u64::MAX).unwrap_err().to_string();
        assert!(shown.starts_with("error: ") && shown.contains(cause) && shown.contains(path), "{shown}");
    }
    assert!(decode(b"PK\x03\x04", 99).unwrap_err().message().contains("spreadsheet"));
}

#[test]
fn lines_are_counted_across_chunks() {
    let text = "ab\n".repeat(50_000);
    let mut reader = TextReader::new(text.as_bytes(), 1 << 20).unwrap();
    reader.read_exact(&mut vec![0; 3 * 40_000 + 1]).unwrap();
    assert_eq!(reader.line(), 40_001);
}

#[test]
fn a_long_line_is_cut_around_the_mark() {
    let line = format!("{}HERE{}", "é".repeat(100_000), "x".repeat(100_000));
    let shown = InputError::new("bad").fix("fix").in_file("f").at_line(7).showing(&line, 200_000..200_004).to_string();
    assert!(shown.len() < 700 && shown.contains("HERE") && shown.contains("f:7") && shown.contains("help: fix"));
}
