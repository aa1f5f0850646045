//! Bytes to text, a chunk at a time. Nothing here reads a file.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{InputError, quoted};

/// Decodes one file into UTF-8 with `\n` line ends.
pub(crate) struct Decoder {
    /// `None` for UTF-8, in which bytes that are not valid are taken as Windows-1252.
    known: Option<encoding_rs::Decoder>,
    /// Whether any byte has been taken as Windows-1252 for want of a known encoding.
    pub guessed: bool,
    /// The start of a UTF-8 character that the last chunk cut in two.
    unfinished: Vec<u8>,
    after_carriage_return: bool,
    at_start: bool,
}

impl Decoder {
    /// Chooses the encoding: by a byte-order mark, else by the user's `label`, else by the file's first bytes.
    pub fn for_head(head: &[u8], label: Option<&str>) -> Result<Self, InputError> {
        refuse_archive(head)?;
        let marked = Encoding::for_bom(head).map(|(encoding, _)| encoding);
        let encoding = match marked.or(label.map(by_label).transpose()?).or_else(|| unmarked_utf16(head)) {
            None => declared(head)?,
            known => known,
        };
        Ok(Self {
            known: encoding.filter(|&encoding| encoding != UTF_8).map(Encoding::new_decoder_without_bom_handling),
            guessed: false,
            unfinished: Vec::new(),
            after_carriage_return: false,
            at_start: true,
        })
    }

    pub fn decode(&mut self, bytes: &[u8], last: bool) -> Result<String, InputError> {
        let mut text = match &mut self.known {
            Some(decoder) => {
                // A byte becomes at most three, and the decoder may hold part of a character from the last chunk.
                let mut text = String::with_capacity(3 * bytes.len() + 16);
                let _ = decoder.decode_to_string(bytes, &mut text, last);
                text
            }
            None => self.eight_bit(bytes, last),
        };
        if text.contains('\0') {
            return Err(InputError::new("this is not a text file: it holds zero bytes").fix("save it as UTF-8 text"));
        }
        if std::mem::take(&mut self.at_start) {
            text = text.trim_start_matches('\u{feff}').to_owned();
        }
        if last && text.ends_with('\u{1a}') {
            // The end-of-file mark that `copy` on Windows appends.
            text.pop();
        }
        let split_line_end = self.after_carriage_return && text.starts_with('\n');
        self.after_carriage_return = text.ends_with('\r');
        if split_line_end {
            text.remove(0);
        }
        Ok(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text })
    }

    fn eight_bit(&mut self, bytes: &[u8], last: bool) -> String {
        let joined = [&std::mem::take(&mut self.unfinished), bytes].concat();
        let joined = match String::from_utf8(joined) {
            Ok(text) => return text,
            Err(error) => error.into_bytes(),
        };
        let mut text = String::with_capacity(joined.len());
        let mut pieces = joined.utf8_chunks().peekable();
        while let Some(piece) = pieces.next() {
            text.push_str(piece.valid());
            if !last && pieces.peek().is_none() {
                self.unfinished = piece.invalid().to_vec();
            } else {
                self.guessed |= !piece.invalid().is_empty();
                text.push_str(&WINDOWS_1252.decode_without_bom_handling(piece.invalid()).0);
            }
        }
        text
    }
}

fn by_label(label: &str) -> Result<&'static Encoding, InputError> {
    let windows_name =
        label.to_lowercase().replace("cp932", "shift_jis").replace("cp936", "gbk").replace("cp949", "euc-kr");
    let labels = [label.to_owned(), label.replace('_', "-"), label.replace(['-', '_'], ""), windows_name];
    labels.iter().find_map(|label| Encoding::for_label_no_replacement(label.as_bytes())).ok_or_else(|| {
        InputError::new(format!("the encoding {} is unknown", quoted(label)))
            .fix("name one such as windows-1251, iso-8859-2, shift_jis or gbk, or save the file as UTF-8")
    })
}

/// The encoding in an XML declaration, unless the bytes show that an editor has saved the file in another since.
fn declared(head: &[u8]) -> Result<Option<&'static Encoding>, InputError> {
    let start = String::from_utf8_lossy(&head[..head.len().min(256)]);
    let attributes = start.trim_start().strip_prefix("<?xml").and_then(|rest| rest.split("?>").next());
    let Some(label) = attributes.and_then(|all| all.split_once("encoding")?.1.split(['"', '\'']).nth(1)) else {
        return Ok(None);
    };
    // The head may end inside a character.
    let is_utf8 = std::str::from_utf8(head).map_or_else(|error| error.error_len().is_none(), |_| true);
    match by_label(label) {
        _ if is_utf8 && !head.is_ascii() => Ok(None),
        Err(_) if is_utf8 => Ok(None),
        // Text that is ASCII so far may go on in UTF-8, and the default reads that and Windows-1252 alike.
        Ok(encoding) if encoding == WINDOWS_1252 && is_utf8 => Ok(None),
        Ok(encoding) => Ok(Some(encoding).filter(|encoding| encoding.is_ascii_compatible())),
        Err(error) => Err(error.at_line(1)),
    }
}

/// Mostly-ASCII text in UTF-16 has a zero in every second byte.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let head = &head[..head.len().min(1024)];
    let zeros = |first: usize| head.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    match (zeros(0) > head.len() / 4, zeros(1) > head.len() / 4) {
        (false, true) => Some(UTF_16LE),
        (true, false) => Some(UTF_16BE),
        _ => None,
    }
}

fn refuse_archive(head: &[u8]) -> Result<(), InputError> {
    const UNPACK: &str = "unpack it first; only gzip is opened";
    let (what, fix) = match head {
        [b'P', b'K', 3, 4, ..] => ("a zip archive or a spreadsheet", "unpack it, or export the sheet as CSV"),
        [b'B', b'Z', b'h', b'1'..=b'9', b'1', b'A', b'Y', ..] => ("a bzip2 archive", UNPACK),
        [0xfd, b'7', b'z', b'X', b'Z', ..] => ("an xz archive", UNPACK),
        [0x28, 0xb5, 0x2f, 0xfd, ..] => ("a zstd archive", UNPACK),
        _ => return Ok(()),
    };
    Err(InputError::new(format!("this is {what}, not text")).fix(fix))
}
