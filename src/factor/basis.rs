//! The orthogonal basis [S R] of a box. S spans, after whitening, everything that R may not touch.

use super::gauge::{Gauge, Lengths};
use super::level::{Key, Made, Workbench};
use crate::backend::Backend;
use crate::dense::{Orthogonal, Precision, Shape, Truncation, row_factor, side_by_side};
use crate::error::Result;

/// The share of the error that the pivoted factorization takes, before the sharper truncation.
const PIVOTING_SHARE: f64 = 0.7;

/// The share of the squared error that one direction may take.
const MOST_OF_ONE: f64 = 0.2;
/// The far field is known from a sample, which understates the directions that it finds weakest.
/// The precompressed method's bases are wide enough without either of these.
const FAR_FIELD_MARGIN: f64 = 1.2;

/// What a basis is chosen from, on its way to the host.
pub(super) struct Span<B: Backend> {
    index: usize,
    columns: B::Download,
    gauge: B::Download,
    /// How many columns at the end are the near field.
    near_width: usize,
}

pub(super) struct BoxBasis<B: Backend> {
    pub made: Made<B>,
    pub rank: usize,
    pub lengths: Lengths,
    /// The error, if the rank cap kept it above what was asked; otherwise zero.
    pub capped_error: f64,
}

impl<B: Backend> Workbench<'_, B> {
    /// How many points a box has.
    pub fn points(&self) -> usize {
        self.job.tree.order.len().div_ceil(self.layout.sizes.len())
    }

    pub fn basis_error(&self) -> f64 {
        self.job.thresholds.basis(self.points())
    }

    /// The whitened columns that S has to span.
    pub fn gather_span(&self, i: usize) -> Result<Span<B>> {
        let (backend, layout, shelf) = (self.job.backend, &self.layout, &self.shelf);
        let (far, lower) = (shelf.view(Key::Far(i)), shelf.view(Key::Lower(i)));
        let margin = if layout.updates { FAR_FIELD_MARGIN } else { 1.0 };
        let far = far.take_cols(far.cols / 2..far.cols).term().scaled(margin);
        let fill = layout.sources(i).filter_map(|source| {
            let weight = shelf.find(Key::Weight(source, layout.place(i)))?;
            Some(shelf.find(Key::Fill(source, i))?.times(weight))
        });

        // The factorization basis: with no Schur updates to come, R may couple only weakly.
        let neighbours = layout.neighbours[i].iter().filter(|_| !layout.updates);
        let half_whitened = backend.host().map(neighbours, |&j| self.whitened_by(j, i))?;
        let near = half_whitened.iter().map(|block| block.view().t().term());
        let near_width = near.clone().map(|term| term.cols()).sum();

        let terms = [far].into_iter().chain(fill).chain(near);
        let (terms, width) = side_by_side(terms);
        let mut columns = backend.build(layout.sizes[i], width, &terms)?;
        backend.solve(lower.block, false, &mut columns)?;
        let gauge = Gauge::whitened(
            backend,
            self.job.thresholds.precision,
            lower,
            shelf.view(Key::Gauge(i)),
        )?;
        let (columns, gauge) = (backend.download(columns)?, backend.download(gauge)?);
        Ok(Span { index: i, columns, gauge, near_width })
    }

    /// The block of `i` with `j`, times the inverse of the L of `i`.
    pub fn whitened_by(&self, i: usize, j: usize) -> Result<B::Block> {
        let mut block = self.job.backend.evaluate(self.pair(i, j).term())?;
        self.job.backend.solve(self.shelf.view(Key::Lower(i)).block, false, &mut block)?;
        Ok(block)
    }

    pub fn choose_basis(&self, span: Span<B>) -> Result<BoxBasis<B>> {
        let (backend, thresholds) = (self.job.backend, &self.job.thresholds);
        let (host, error, max_rank) = (backend.host(), self.basis_error(), thresholds.max_rank);
        let (mut columns, mut gauge) =
            (backend.receive(span.columns)?, Gauge::new(backend.receive(span.gauge)?));
        let size = columns.rows();
        let mean_square = gauge.mean_square(0);
        let whitened_error = error / mean_square.sqrt().max(f64::MIN_POSITIVE);
        let (near, weight) = (
            columns.len() - span.near_width * size,
            whitened_error / thresholds.weak_whitened_coupling(),
        );
        columns[near..].iter_mut().for_each(|entry| *entry *= weight);

        let error_share = PIVOTING_SHARE * whitened_error;
        let deeper =
            Truncation { error: error_share, max_rank: max_rank.saturating_add(max_rank / 4) };
        let mut basis = Orthogonal::new(host, row_factor(host, &columns, deeper)?)?;
        gauge.express_in(&basis);
        // The near field is bounded as it is whitened, whatever the lengths.
        let squares = if self.layout.updates {
            gauge.squares(basis.energies.len())
        } else {
            vec![mean_square; size + 1]
        };
        basis.remainder *= squares[basis.energies.len()];
        basis.energies.iter_mut().zip(&squares).for_each(|(energy, square)| *energy *= square);
        let (mut rank, mut remainder) = basis.truncate(Truncation { error, max_rank });
        // Where energies fall fast, one more direction takes away most of the error.
        while self.layout.updates
            && rank < max_rank
            && let Some(&energy) = basis.energies.get(rank)
            && energy > MOST_OF_ONE * error * error
        {
            (rank, remainder) = (rank + 1, remainder - energy);
        }

        let capped = rank == max_rank && remainder > error * error;
        let capped_error = if capped { remainder.sqrt() } else { 0.0 };
        let (mut rotation, mut kept) =
            (basis.vectors(host, rank, size)?, gauge.rows().subrows(0, rank));
        let lengths = gauge.lengths(rank);
        // Sums over S round least if its large rows, the leading ones, come last.
        if thresholds.precision_of_rows(lengths.magnification) == Precision::Single {
            rotation[..rank * size].reverse();
            (0..rank).for_each(|j| rotation.col_mut(j).reverse());
            kept = kept.reverse_rows();
        }
        let made = vec![
            (Key::Rotation(span.index), backend.upload(rotation)?),
            (Key::Gauge(span.index), backend.upload(host.copy(kept)?)?),
        ];
        Ok(BoxBasis { made, rank, lengths, capped_error })
    }
}
