//! The orthogonal basis [S R] of a box. S spans everything that R may not touch: after
//! whitening if the matrix has one side, and as it is on both sides if it has two.

use super::gauge::{Gauge, Lengths};
use super::level::{Key, Made, Workbench};
use super::pivoted::Pivoted;
use super::split::Split;
use crate::backend::Backend;
use crate::dense::{
    Determinant, Orthogonal, Precision, Shape, Truncation, row_factor, side_by_side,
};
use crate::error::Result;
use crate::kernel::Sides;
use crate::runtime::Matrix;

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
    /// The gauge, or with two sides the box's `surroundings`.
    beside: B::Download,
    /// How many columns at the end are the near field.
    near_width: usize,
}

pub(super) struct BoxBasis<B: Backend> {
    pub made: Made<B>,
    pub rank: usize,
    pub lengths: Lengths,
    /// The error, if the rank cap kept it above what was asked; otherwise zero.
    pub capped_error: f64,
    /// With two sides, the whole transform and the determinant of what it eliminates.
    pub pivoted: Option<Pivoted<B::Block>>,
    pub determinant: Determinant,
}

impl<B: Backend> Workbench<'_, B> {
    /// How many points a box has.
    pub fn points(&self) -> usize {
        self.job.tree.order.len().div_ceil(self.layout.sizes.len())
    }

    pub fn basis_error(&self) -> f64 {
        self.job.thresholds.basis(self.points())
    }

    /// The columns that S has to span.
    pub fn gather_span(&self, i: usize) -> Result<Span<B>> {
        let (backend, layout, shelf) = (self.job.backend, &self.layout, &self.shelf);
        let (far, lower) = (shelf.view(Key::Far(i)), shelf.view(Key::Diagonal(i)));
        let margin = if layout.updates { FAR_FIELD_MARGIN } else { 1.0 };
        let far = far.take_cols(far.cols / 2..far.cols).term().scaled(margin);
        let share = (layout.sides.count() as f64).sqrt().recip();
        let sources = |side: usize| layout.sources(i).map(move |source| (side, source));
        let fill = layout.sides.each().flat_map(sources).filter_map(|(side, source)| {
            let weight = shelf.find(Key::Weight(side, source, layout.place(i)))?;
            let planes = shelf.find(Key::Fill(side, source, i))?.planes();
            Some(planes.map(move |plane| plane.times(weight).scaled(share)))
        });

        // The factorization basis: with no Schur updates to come, R may couple only weakly.
        let neighbours = layout.neighbours[i].iter().filter(|_| !layout.updates);
        let half_whitened = backend.host().map(neighbours, |&j| self.whitened_by(j, i))?;
        let near = half_whitened.iter().map(|block| block.view().t().term());
        let near_width = near.clone().map(|term| term.cols()).sum();

        let terms = [far].into_iter().chain(fill.flatten()).chain(near);
        let (terms, width) = side_by_side(terms);
        let mut columns = backend.build(layout.sizes[i], width, &terms)?;
        let beside = if layout.sides == Sides::One {
            backend.solve(lower.block, false, &mut columns)?;
            let gauge = shelf.view(Key::Gauge(i));
            Gauge::whitened(backend, self.job.thresholds.precision, lower, gauge)?
        } else {
            self.surroundings(i)?
        };
        let (columns, beside) = (backend.download(columns)?, backend.download(beside)?);
        Ok(Span { index: i, columns, beside, near_width })
    }

    /// The block of `i` with `j`, times the inverse of the L of `i`.
    pub fn whitened_by(&self, i: usize, j: usize) -> Result<B::Block> {
        let mut block = self.job.backend.evaluate(self.pair(0, i, j).term())?;
        self.job.backend.solve(self.shelf.view(Key::Diagonal(i)).block, false, &mut block)?;
        Ok(block)
    }

    pub fn choose_basis(&self, span: Span<B>) -> Result<BoxBasis<B>> {
        let backend = self.job.backend;
        let (columns, beside) = (backend.receive(span.columns)?, backend.receive(span.beside)?);
        if self.layout.sides == Sides::One {
            return self.whitened_basis(span.index, (columns, span.near_width), Gauge::new(beside));
        }
        let basis = self.orthogonal(&columns, self.basis_error())?;
        let (rank, capped_error) = self.truncate(&basis);
        let mut rotation = basis.vectors(backend.host(), rank, columns.rows())?;
        put_largest_last(&mut rotation, rank);
        let Split { pivoted, skeleton, lengths, determinant } =
            self.split(rotation, rank, &beside)?;
        let (rank, made) = (skeleton.shape().0, vec![(Key::Skeleton(span.index), skeleton)]);
        Ok(BoxBasis { made, rank, lengths, capped_error, pivoted: Some(pivoted), determinant })
    }

    fn orthogonal(&self, columns: &Matrix, error: f64) -> Result<Orthogonal> {
        let (host, max_rank) = (self.job.backend.host(), self.job.thresholds.max_rank);
        let max_rank = max_rank.saturating_add(max_rank / 4);
        let deeper = Truncation { error: PIVOTING_SHARE * error, max_rank };
        Orthogonal::new(host, row_factor(host, columns, deeper)?)
    }

    /// The size of S, and the error if the rank cap kept that above what was asked.
    fn truncate(&self, basis: &Orthogonal) -> (usize, f64) {
        let (error, max_rank) = (self.basis_error(), self.job.thresholds.max_rank);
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
        (rank, if capped { remainder.sqrt() } else { 0.0 })
    }

    fn whitened_basis(
        &self,
        i: usize,
        (mut columns, near_width): (Matrix, usize),
        mut gauge: Gauge,
    ) -> Result<BoxBasis<B>> {
        let (backend, thresholds) = (self.job.backend, &self.job.thresholds);
        let (host, size, mean_square) = (backend.host(), columns.rows(), gauge.mean_square(0));
        let whitened_error = self.basis_error() / mean_square.sqrt().max(f64::MIN_POSITIVE);
        let (near, weight) = (
            columns.len() - near_width * size,
            whitened_error / thresholds.weak_whitened_coupling(),
        );
        columns[near..].iter_mut().for_each(|entry| *entry *= weight);

        let mut basis = self.orthogonal(&columns, whitened_error)?;
        gauge.express_in(&basis);
        // The near field is bounded as it is whitened, whatever the lengths.
        let squares = if self.layout.updates {
            gauge.squares(basis.energies.len())
        } else {
            vec![mean_square; size + 1]
        };
        basis.remainder *= squares[basis.energies.len()];
        basis.energies.iter_mut().zip(&squares).for_each(|(energy, square)| *energy *= square);
        let (rank, capped_error) = self.truncate(&basis);

        let (mut rotation, mut kept) =
            (basis.vectors(host, rank, size)?, gauge.rows().subrows(0, rank));
        let lengths = gauge.lengths(rank);
        if thresholds.precision_of_rows(lengths.magnification) == Precision::Single {
            put_largest_last(&mut rotation, rank);
            kept = kept.reverse_rows();
        }
        let made = vec![
            (Key::Rotation(i), backend.upload(rotation)?),
            (Key::Gauge(i), backend.upload(host.copy(kept)?)?),
        ];
        let (pivoted, determinant) = Default::default();
        Ok(BoxBasis { made, rank, lengths, capped_error, pivoted, determinant })
    }
}

/// Reverses S. Sums over it round least if its large rows, the leading ones, come last.
fn put_largest_last(rotation: &mut Matrix, rank: usize) {
    let size = rotation.rows();
    rotation[..rank * size].reverse();
    (0..rank).for_each(|j| rotation.col_mut(j).reverse());
}
