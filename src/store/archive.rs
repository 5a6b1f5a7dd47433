//! The file: a header, and sections that each have a length and a checksum.

use std::fs::File;
use std::io::{BufReader, BufWriter, Seek, SeekFrom, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;

use pulp::bytemuck::{cast_slice, cast_slice_mut};

use super::words::{Sink, WORDS_PER_RUN, WordReader, failed, require};
use crate::error::{ErrorKind, Result};
use crate::runtime::AtomicFile;

/// A transfer as text would change its first byte or its last two.
const MAGIC: u64 = u64::from_le_bytes(*b"\x89H2ULV\r\n");
const VERSION: u64 = 1;
const MOST_RANKS: u64 = 1 << 20;
/// The disk starts on so many bytes while the next are produced.
const WRITE_BACK: usize = 8 << 20;

/// The magic number, the version, the ranks, two words for each section, and a checksum.
fn header_words(ranks: usize) -> usize {
    3 + 2 * (ranks + 1) + 1
}

/// A device or a pipe can be neither replaced nor read twice.
fn require_usable(path: &Path) -> Result<()> {
    let cause = if cfg!(target_endian = "big") {
        "the format is for little-endian machines"
    } else if path.metadata().is_ok_and(|file| !file.is_file()) {
        "it is no regular file"
    } else {
        return Ok(());
    };
    Err(ErrorKind::IoFailed.because(cause))
}

/// Nothing has its name until [`Self::commit`].
pub(super) struct NewArchive {
    file: BufWriter<AtomicFile>,
    header: Vec<u64>,
}

impl NewArchive {
    pub fn create(path: &Path, ranks: usize) -> Result<Self> {
        require_usable(path)?;
        let mut file = AtomicFile::of(path).map_err(failed)?;
        file.write_all(cast_slice(&vec![0_u64; header_words(ranks)])).map_err(failed)?;
        Ok(Self {
            file: BufWriter::with_capacity(WORDS_PER_RUN, file),
            header: vec![MAGIC, VERSION, ranks as u64],
        })
    }

    pub fn section(&mut self, contents: impl FnOnce(Sink<'_>) -> Result<()>) -> Result<()> {
        let (mut length, mut hasher) = (0, crc32fast::Hasher::new());
        contents(&mut |bytes| {
            hasher.update(bytes);
            self.file.write_all(bytes).map_err(failed)?;
            if length % WRITE_BACK + bytes.len() >= WRITE_BACK {
                self.file.get_ref().start_writing_back();
            }
            length += bytes.len();
            Ok(())
        })?;
        self.header.extend([length as u64, hasher.finalize().into()]);
        Ok(())
    }

    pub fn commit(mut self) -> Result<()> {
        self.header.push(crc32fast::hash(cast_slice(&self.header)).into());
        let new = self.file.into_inner().map_err(|error| failed(error.into_error()))?;
        new.file
            .write_all_at(cast_slice(&self.header), 0)
            .and_then(|()| new.commit())
            .map_err(failed)
    }
}

pub(super) struct Archive {
    file: File,
    /// The length and the checksum of each.
    sections: Vec<[u64; 2]>,
    /// Of the header, and so of everything.
    pub checksum: u32,
}

impl Archive {
    pub fn open(path: &Path) -> Result<Self> {
        require_usable(path)?;
        let file = File::open(path).map_err(failed)?;
        let length = file.metadata().map_err(failed)?.len();
        let bad = |cause: String| Err(ErrorKind::BadFile.because(cause));
        let holds = |wanted: u64| {
            if length < wanted {
                return bad(format!(
                    "the file is truncated: it has {length} bytes, and needs {wanted}"
                ));
            }
            Ok(())
        };
        let first_words = |count: usize| {
            holds(8 * count as u64)?;
            let mut words = vec![0_u64; count];
            file.read_exact_at(cast_slice_mut(&mut words), 0).map_err(failed).map(|()| words)
        };

        let (mut start, known) = ([0; 8], length.min(8) as usize);
        file.read_exact_at(&mut start[..known], 0).map_err(failed)?;
        if start[..known] != MAGIC.to_le_bytes()[..known] {
            bad("it is no factor saved by h2ulv".into())?;
        }
        let version = first_words(2)?[1];
        if version > VERSION {
            bad(format!(
                "the file has format version {version}, and needs a newer h2ulv; this one reads version {VERSION}"
            ))?;
        }
        let ranks = first_words(3)?[2];
        require(version > 0 && (1..=MOST_RANKS).contains(&ranks), "its header")?;
        let mut header = first_words(header_words(ranks as usize))?;
        let (size, stored) = (8 * header.len() as u64, header.pop());
        let checksum = crc32fast::hash(cast_slice(&header));
        require(stored == Some(checksum.into()), "its header, whose checksum differs")?;
        let sections: Vec<[u64; 2]> = cast_slice(&header[3..]).to_vec();
        let whole = sections.iter().fold(size, |sum, &[length, _]| sum.saturating_add(length));
        holds(whole)?;
        require(length == whole, "its length: more follows the factor")?;
        Ok(Self { file, sections, checksum })
    }

    pub fn ranks(&self) -> usize {
        self.sections.len() - 1
    }

    pub fn verify(&self, section: usize) -> Result<()> {
        self.read(section, |reader| {
            let mut run = vec![0; WORDS_PER_RUN.min(reader.left)];
            while reader.left > 0 {
                reader.bytes(&mut run[..WORDS_PER_RUN.min(reader.left)])?;
            }
            Ok(())
        })
    }

    /// `contents` has to read all of the section.
    pub fn read<T>(
        &self,
        section: usize,
        contents: impl FnOnce(&mut WordReader<'_>) -> Result<T>,
    ) -> Result<T> {
        let before: u64 = self.sections[..section].iter().map(|[length, _]| length).sum();
        let mut source = BufReader::with_capacity(WORDS_PER_RUN / 16, &self.file);
        source
            .seek(SeekFrom::Start(8 * header_words(self.ranks()) as u64 + before))
            .map_err(failed)?;
        let [length, checksum] = self.sections[section];
        let mut reader = WordReader {
            source: &mut source,
            left: length as usize,
            hasher: crc32fast::Hasher::new(),
        };
        let result = contents(&mut reader)?;
        require(reader.left == 0, "the length of a section")?;
        let is_intact = u64::from(reader.hasher.finalize()) == checksum;
        require(is_intact, &format!("section {section}, whose checksum differs")).map(|()| result)
    }
}
