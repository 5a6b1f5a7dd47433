//! The diagonal of a concealed array. It gives the log-determinant, and tells what the matrix's own
//! diagonal was, so that nothing has to be remembered of the array.
//!
//! Entry i is √A(i, i) times a share that is common to all. The first and the last are the true
//! ones of L, since one of them alone makes an entry of each product or solve with the triangle.
//! The lowest bits of the entries after the first hold the share, A's last entry, and a
//! fingerprint.

use std::ops::Range;

use crate::comm::checksum;

const WORDS: usize = 3;
const CARRIERS: Range<usize> = 1..1 + 64 * WORDS;
pub(super) const LEAST_SIZE: usize = CARRIERS.end + 1;

pub(super) struct Label {
    /// With the carriers' lowest bits clear.
    entries: Vec<f64>,
    share: f64,
    last: f64,
}

impl Label {
    /// For a matrix with this `diagonal`, whose L has the entry `last_of_l` in its corner.
    pub fn new(diagonal: &[f64], log_determinant: f64, last_of_l: f64) -> Self {
        let (mut entries, end) =
            (Vec::from_iter(diagonal.iter().map(|value| value.sqrt())), diagonal.len() - 1);
        entries[end] = last_of_l;
        let excess = 0.5 * log_determinant - entries.iter().map(|value| value.ln()).sum::<f64>();
        let share = (excess / (end - 1) as f64).exp();
        entries[1..end].iter_mut().for_each(|value| *value *= share);
        take_words(&mut entries);
        Self { entries, share, last: diagonal[end] }
    }

    /// `None` unless the array is all as it was when this diagonal was written.
    pub fn read(stored: &[f64], column_hashes: &[f64]) -> Option<Self> {
        let mut entries = (stored.len() >= LEAST_SIZE).then(|| stored.to_vec())?;
        let [share, last, fingerprint] = take_words(&mut entries);
        let label = Self { entries, share: f64::from_bits(share), last: f64::from_bits(last) };
        (label.fingerprint(column_hashes) == fingerprint).then_some(label)
    }

    pub fn fingerprint(&self, column_hashes: &[f64]) -> u64 {
        checksum(self.entries.iter().chain(column_hashes).chain([&self.share, &self.last]))
            .to_bits()
    }

    /// The matrix's diagonal, to within the few roundings that a dense factor makes too.
    pub fn original(&self) -> Vec<f64> {
        let inner = &self.entries[1..self.entries.len() - 1];
        let roots =
            [self.entries[0]].into_iter().chain(inner.iter().map(|value| value / self.share));
        roots.map(|root| root * root).chain([self.last]).collect()
    }

    /// What the array's diagonal becomes.
    pub fn written(mut self, fingerprint: u64) -> Vec<f64> {
        let words = [self.share.to_bits(), self.last.to_bits(), fingerprint];
        for (k, entry) in self.entries[CARRIERS].iter_mut().enumerate() {
            *entry = f64::from_bits(entry.to_bits() | (words[k / 64] >> (k % 64)) & 1);
        }
        self.entries
    }
}

/// Clears the bits that it reads.
fn take_words(entries: &mut [f64]) -> [u64; WORDS] {
    let mut words = [0; WORDS];
    for (k, entry) in entries[CARRIERS].iter_mut().enumerate() {
        words[k / 64] |= (entry.to_bits() & 1) << (k % 64);
        *entry = f64::from_bits(entry.to_bits() & !1);
    }
    words
}
