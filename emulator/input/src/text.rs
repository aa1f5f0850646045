//! The one place that reads users' files.

use std::fs::File;
use std::io::{self, BufRead, Cursor, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;

use crate::decode::Decoder;
use crate::{Bytes, InputError};

const CHUNK: usize = 64 * 1024;

/// Reads a whole file as [`TextReader`] does.
pub fn read_text(path: &Path, limit_bytes: u64) -> Result<String, InputError> {
    let read = || Ok(io::read_to_string(TextReader::open(path, limit_bytes)?)?);
    read().map_err(|error: InputError| error.in_file(path.display()))
}

/// Streams a file as UTF-8 with `\n` line ends, whether it was saved with gzip, a byte-order mark, UTF-16,
/// Windows-1252, the encoding that its XML declaration names, CRLF or lone CR. It never seeks, so pipes work.
///
/// The errors of its `Read` side convert back with `InputError::from`.
pub struct TextReader<'a> {
    source: Box<dyn Read + 'a>,
    decoder: Decoder,
    chunk: String,
    consumed: usize,
    lines_before_chunk: usize,
    ended: bool,
}

impl<'a> TextReader<'a> {
    /// Opens a file of at most `limit_bytes`, both before and after gunzip.
    pub fn open(path: &Path, limit_bytes: u64) -> Result<Self, InputError> {
        Self::open_encoded(path, limit_bytes, None)
    }

    /// `encoding` is a label such as `windows-1251`. Only a byte-order mark overrules it.
    pub fn open_encoded(path: &Path, limit_bytes: u64, encoding: Option<&str>) -> Result<Self, InputError> {
        let open = || {
            let file = File::open(path)?;
            let metadata = file.metadata()?;
            if metadata.is_file() && metadata.len() > limit_bytes {
                return Err(too_large(limit_bytes));
            }
            Self::new_encoded(file, limit_bytes, encoding)
        };
        open().map_err(|error| error.in_file(path.display()))
    }

    pub fn new(source: impl Read + 'a, limit_bytes: u64) -> Result<Self, InputError> {
        Self::new_encoded(source, limit_bytes, None)
    }

    pub fn new_encoded(source: impl Read + 'a, limit_bytes: u64, encoding: Option<&str>) -> Result<Self, InputError> {
        let mut source: Box<dyn Read + 'a> = Box::new(Limited { source, limit_bytes, count: 0 });
        let mut head = read_chunk(&mut source)?;
        if head.starts_with(&[0x1f, 0x8b]) {
            let gunzip = Gunzip(MultiGzDecoder::new(Cursor::new(head).chain(source)));
            source = Box::new(Limited { source: gunzip, limit_bytes, count: 0 });
            head = read_chunk(&mut source)?;
        }
        let mut decoder = Decoder::for_head(&head, encoding)?;
        let ended = head.len() < CHUNK;
        let chunk = decoder.decode(&head, ended)?;
        Ok(Self { source, decoder, chunk, consumed: 0, lines_before_chunk: 0, ended })
    }

    /// Before anything is read: the text of the file's first 64 KiB, to recognise it by.
    pub fn head(&self) -> &str {
        &self.chunk
    }

    /// Whether bytes so far were no UTF-8, and were taken as Windows-1252 with nothing to say so.
    pub fn guessed_encoding(&self) -> bool {
        self.decoder.guessed
    }

    /// The line of the next byte, counted from 1. It scans the buffer, so ask only to report an error.
    pub fn line(&self) -> usize {
        self.lines_before_chunk + line_ends(&self.chunk.as_bytes()[..self.consumed]) + 1
    }
}

fn line_ends(bytes: &[u8]) -> usize {
    bytes.iter().filter(|&&byte| byte == b'\n').count()
}

fn read_chunk(source: &mut dyn Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(CHUNK);
    source.take(CHUNK as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}

impl BufRead for TextReader<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.consumed == self.chunk.len() && !self.ended {
            let bytes = read_chunk(&mut self.source)?;
            self.ended = bytes.len() < CHUNK;
            let next = self.decoder.decode(&bytes, self.ended).map_err(io::Error::other)?;
            self.lines_before_chunk += line_ends(self.chunk.as_bytes());
            (self.chunk, self.consumed) = (next, 0);
        }
        Ok(&self.chunk.as_bytes()[self.consumed..])
    }

    fn consume(&mut self, amount: usize) {
        self.consumed = (self.consumed + amount).min(self.chunk.len());
    }
}

impl Read for TextReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

/// Fails past the limit, where `Take` would end the file in silence.
struct Limited<R> {
    source: R,
    limit_bytes: u64,
    count: u64,
}

impl<R: Read> Read for Limited<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read(buffer)?;
        self.count += count as u64;
        if self.count > self.limit_bytes { Err(io::Error::other(too_large(self.limit_bytes))) } else { Ok(count) }
    }
}

fn too_large(limit_bytes: u64) -> InputError {
    InputError::new(format!("the file holds more than the limit of {}", Bytes(limit_bytes)))
        .fix("check that it is the right file, or cut it down; the limit also holds after gunzip")
}

/// Puts the decompressor's complaints into users' words.
struct Gunzip<R>(MultiGzDecoder<R>);

impl<R: Read> Read for Gunzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        use io::ErrorKind::{InvalidData, InvalidInput, UnexpectedEof};
        self.0.read(buffer).map_err(|error| match error.kind() {
            InvalidData | InvalidInput | UnexpectedEof => io::Error::other(
                InputError::new(format!("the gzip file is damaged or cut short ({error})")).fix("copy it again"),
            ),
            _ => error,
        })
    }
}
