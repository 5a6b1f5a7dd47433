//! The work of `kernels/sums.cu` in one launch.

use crate::backend::cuda::rectangle::{Address, Rectangle};
use crate::backend::cuda::stream::{PtxKernel, Stream};
use crate::backend::cuda::tables::{THREADS, Table, TableBuffer, pair};
use crate::dense::{Start, Target};
use crate::error::Result;

/// As in the kernel.
pub(super) const TILE: usize = 32;
const RECENT_SCALES: usize = 8;

/// Numbered as in the kernel.
#[derive(Clone, Copy)]
pub(super) enum CopyKind {
    Whole,
    LowerTriangle,
    /// Only the source's shape counts.
    Identity,
    /// One 32-bit integer.
    Integer,
    PaddedTriangle,
}

/// No target may overlap another, or a term.
#[derive(Default)]
pub(super) struct Sums {
    targets: Table,
    terms: Table,
    /// The few factors that the terms have, as bits.
    scales: Vec<u64>,
    /// The terms that belong to a target already.
    claimed: usize,
}

/// Where each of the kernel's tables lies in the buffer, if it does.
pub(super) struct TableOffsets([Option<u64>; 5]);

impl Sums {
    pub fn clear(&mut self) {
        self.targets.clear();
        self.terms.clear();
        self.scales.clear();
        self.claimed = 0;
    }

    #[inline]
    fn scale(&mut self, scale: f64) -> usize {
        let known =
            self.scales.iter().rev().take(RECENT_SCALES).position(|&bits| bits == scale.to_bits());
        self.scales.extend(known.is_none().then_some(scale.to_bits()));
        self.scales.len() - 1 - known.unwrap_or(0)
    }

    /// Adds `scale` times `source`, or times its product with `right`, to the next target.
    #[inline]
    pub fn term(
        &mut self,
        (row, col): (usize, usize),
        scale: f64,
        kind: CopyKind,
        source: Rectangle,
        right: Option<Rectangle>,
    ) {
        let (across, scale) = (right.unwrap_or(source).t_if(true), self.scale(scale));
        let inner = if right.is_some() { source.cols } else { (kind as usize).wrapping_neg() };
        self.terms.push(&[
            source.address,
            across.address,
            pair(row, col),
            pair(source.rows, across.rows),
            pair(source.signed_ld(), across.signed_ld()),
            pair(inner, scale),
        ]);
    }

    /// Takes the terms since the last target.
    #[inline]
    pub fn target(&mut self, target: Rectangle, start: Start, part: Target) {
        let flags = usize::from(start == Start::Contents) + 2 * usize::from(part == Target::Lower);
        let (contents, tiles) = (
            4 * (self.terms.count - self.claimed) + flags,
            target.rows.div_ceil(TILE) * target.cols.div_ceil(TILE),
        );
        if tiles > 0 {
            let words = [
                target.address,
                pair(target.signed_ld(), target.rows),
                pair(target.cols, contents),
            ];
            self.targets.push_wide(&words, self.claimed, tiles);
        }
        self.claimed = self.terms.count;
    }

    /// Copies `source` to the corner of `target`, and clears the rest.
    pub fn copy(&mut self, target: Rectangle, kind: CopyKind, source: Rectangle) {
        self.term((0, 0), 1.0, kind, source, None);
        self.target(target, Start::Zero, Target::Full);
    }

    /// The same for a lower triangle, with ones on the rest of the diagonal.
    pub fn pad(&mut self, target: Rectangle, lower: Rectangle) {
        let last = pair((CopyKind::PaddedTriangle as usize).wrapping_neg(), self.scale(1.0));
        let (shape, orders) = (pair(target.rows, target.cols), pair(lower.signed_ld(), lower.rows));
        self.terms.push(&[lower.address, lower.address, 0, shape, orders, last]);
        self.target(target, Start::Zero, Target::Full);
    }

    pub fn pack(&self, buffer: &mut TableBuffer) -> TableOffsets {
        let forms = |(at, is_short): (u64, bool)| [!is_short, is_short].map(|is| is.then_some(at));
        let [targets, short_targets] = forms(buffer.add_shortened::<4>(&self.targets.words, 1..3));
        let [terms, short_terms] = forms(buffer.add_shortened::<6>(&self.terms.words, 2..6));
        TableOffsets([targets, short_targets, terms, short_terms, Some(buffer.add(&self.scales))])
    }

    /// The buffer lies at `start`.
    pub fn launch(
        &self,
        stream: &mut Stream,
        start: Address,
        TableOffsets(tables): TableOffsets,
    ) -> Result<()> {
        if self.targets.count == 0 {
            return Ok(());
        }
        let [a, b, c, d, e] = tables.map(|at| [at.map_or(0, |at| start + at)]);
        let count = [self.targets.count as u64];
        stream.launch(
            PtxKernel::AddUp,
            (self.targets.blocks, THREADS),
            &[&a, &b, &c, &d, &e, &count],
        )
    }
}
