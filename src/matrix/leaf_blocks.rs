//! The diagonal blocks of the leaves. They give the scaling, so they are evaluated first, and as
//! they hold the most expensive entries they are kept for the factorization.

use std::sync::Mutex;

use super::scaled::ScaledMatrix;
use crate::error::Result;
use crate::runtime::{Host, Matrix, lock};
use crate::tree::{descendants, span};

pub(crate) struct LeafBlocks {
    depth: usize,
    blocks: Vec<Mutex<Option<Matrix>>>,
}

impl LeafBlocks {
    pub fn new(depth: usize, kept: impl IntoIterator<Item = (usize, Matrix)>) -> Self {
        let mut blocks: Vec<_> = (0..1 << depth).map(|_| Mutex::new(None)).collect();
        kept.into_iter().for_each(|(leaf, block)| blocks[leaf] = Mutex::new(Some(block)));
        Self { depth, blocks }
    }

    fn take(&self, leaf: usize) -> Option<Matrix> {
        lock(&self.blocks[leaf]).take()
    }

    /// The diagonal block of a box; only its lower triangle if the matrix is symmetric.
    pub fn diagonal_block(
        &self,
        host: &Host,
        entries: &ScaledMatrix<'_>,
        depth: usize,
        index: usize,
    ) -> Result<Matrix> {
        if let Some(kept) = (depth == self.depth).then(|| self.take(index)).flatten() {
            return Ok(kept);
        }
        let count = entries.order.len();
        let whole = span(count, depth, index);
        let (size, field) = (whole.len(), entries.source.field());
        let mut block = host.matrix_over(field, size, size)?;
        let mut rest = &mut block[..];
        let strips = descendants(index, self.depth - depth).map(|leaf| {
            let cols = span(count, self.depth, leaf);
            (
                leaf,
                cols.clone(),
                rest.split_off_mut(..cols.len() * field.planes() * size).unwrap_or_default(),
            )
        });
        host.each(strips.filter(|(_, cols, _)| !cols.is_empty()), |(leaf, cols, strip)| {
            if !entries.source.structure().is_symmetric() {
                let above = Vec::from_iter(whole.start..cols.start);
                entries.fill(host, &above, &Vec::from_iter(cols.clone()), strip, size)?;
            }
            let strip = &mut strip[cols.start - whole.start..];
            let kept = self.take(leaf);
            let known = kept.as_ref().map_or(0, Matrix::cols);
            if let Some(kept) = kept.map(Matrix::unfolded) {
                strip
                    .chunks_mut(size)
                    .enumerate()
                    .for_each(|(j, column)| column[..known].copy_from_slice(kept.col(j)));
            }
            let rows = Vec::from_iter(cols.start + known..whole.end);
            entries.fill(host, &rows, &Vec::from_iter(cols), &mut strip[known..], size)
        })?;
        Ok(block)
    }
}
