//! Refinement of a solution against the exact matrix or a tighter operator.

use super::iteration::{Iteration, Refinement};
use super::kernel_operator::KernelOperator;
use crate::backend::Cpu;
use crate::comm::{Call, checksum};
use crate::dense::{conjugate, interleaved, norm, separated};
use crate::error::Result;
use crate::matrix::{BlockReader, EntrySource, KernelMatrix, ScaledMatrix};
use crate::runtime::Matrix;
use crate::solver::{CheckedFactor, Columns, Engine, Trans};

/// What gives the products with the matrix.
#[derive(Clone, Copy)]
pub(crate) enum RefinementMatrix<'a> {
    Entries(KernelMatrix<'a>),
    Operator(&'a KernelOperator),
}

impl CheckedFactor {
    /// Improves `x` until the residuals are at most `target`, or as small as rounding allows.
    /// Without `trans`, the matrix is symmetric and definite.
    pub fn refine(
        &self,
        engine: &Engine,
        (matrix, trans): (RefinementMatrix<'_>, Option<Trans>),
        b: &Columns<&[f64]>,
        x: &mut Columns<&mut [f64]>,
        target: f64,
    ) -> Result<Refinement> {
        let (is_definite, trans) = (trans.is_none(), trans.unwrap_or_default());
        self.run(engine, self.size(), |team| {
            b.require_finite_over(self.structure.field, "b")?;
            x.require_finite_over(self.structure.field, "x")?;
            team.require_same(Call::Refine, || {
                let sums = checksum(b.entries().chain(x.entries()));
                [
                    ("the call", matches!(matrix, RefinementMatrix::Entries(_)).into()),
                    ("trans", trans.side as f64 + f64::from(trans.is_conjugate)),
                    ("the iteration", is_definite.into()),
                    ("nrhs", b.cols as f64),
                    ("the target", target),
                    ("the checksum of b and x", sums),
                ]
            })?;
            let (mut right, mut solution) = (b.to_matrix(self.host())?, x.to_matrix(self.host())?);
            // Powers of two bring each b near 1 without rounding, so that no inner product
            // overflows.
            let scales: Vec<f64> = (0..b.cols)
                .map(|j| (-norm(b.col(j)).log2().round()).clamp(-1000.0, 1000.0).exp2())
                .collect();
            for (j, &scale) in scales.iter().enumerate() {
                let kept = if norm(b.col(j)) == 0.0 { 0.0 } else { scale };
                right
                    .col_mut(j)
                    .iter_mut()
                    .chain(solution.col_mut(j))
                    .for_each(|value| *value *= kept);
            }
            let (host, size, planes) = (self.host(), self.size(), self.structure.field.planes());
            let weights = [trans.side, 1 - trans.side].map(|side| {
                let mut weights = vec![1.0; planes * size];
                for (&i, &scale) in self.order().iter().zip(self.scaling.side(side)) {
                    weights[i * planes..][..planes].fill(if target == 0.0 { scale } else { 1.0 });
                }
                weights
            });
            let checked = match matrix {
                RefinementMatrix::Entries(_) => None,
                RefinementMatrix::Operator(operator) => operator.checked.as_ref(),
            };
            let side = trans.side;
            let unfolded_product = |vectors: &Matrix| match (matrix, checked) {
                (RefinementMatrix::Entries(matrix), _) => {
                    let mut source = engine.options.reader(team, matrix);
                    if matches!(matrix.source, EntrySource::Callback(_))
                        && matrix.structure.is_symmetric()
                    {
                        source.triangle = Some(source.native_triangle());
                    }
                    let entries = &ScaledMatrix {
                        source: &source,
                        order: &Vec::from_iter(0..size),
                        scales: None,
                    };
                    match matrix.source {
                        EntrySource::Device(matrix) => BlockReader::new(&matrix.cuda, entries)?
                            .whole_product(team, side, vectors),
                        _ => BlockReader::new(&Cpu::of(host), entries)?
                            .whole_product(team, side, vectors),
                    }
                }
                (_, Some(checked)) => checked.apply(team, side == 1, vectors),
                (_, None) => host.matrix(0, vectors.cols()),
            };
            let product = |vectors: &Matrix| {
                let vectors = separated(host.copy(vectors.mat())?, self.structure.field);
                let product = unfolded_product(&conjugate(vectors, trans.is_conjugate).unfolded())?;
                Ok(interleaved(conjugate(product.folded(self.structure.field), trans.is_conjugate)))
            };
            let row_error = checked.map_or(0.0, |checked| checked.row_error);
            let iteration = Iteration {
                weights,
                factored: self,
                team,
                is_definite,
                trans,
                product: &product,
                row_error,
                steps: 0,
            };
            let refinement = iteration.converge(&right, &mut solution, target)?;
            for (j, column) in x.columns_mut().enumerate() {
                column
                    .iter_mut()
                    .zip(solution.col(j))
                    .for_each(|(target, value)| *target = value / scales[j]);
            }
            Ok(refinement)
        })
    }
}
