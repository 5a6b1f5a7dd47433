//! Blocks in host memory, worked on at once by the thread that asks.

use std::sync::Arc;

use super::{Backend, Pivots};
use crate::dense::{self, Mixed, Precision, Shape, Start, Target, Term};
use crate::error::Result;
use crate::runtime::{Field, Host, Matrix};

const ONLY_DOUBLE: &str = "triangular factors are made and used in double precision";

pub(crate) struct Cpu(pub Arc<Host>);

impl Backend for Cpu {
    type Block = Mixed;
    type Download = Matrix;
    type Verdict = Pivots;

    const QUEUES: bool = false;
    const LEAST_PRECISION: Precision = Precision::Single;

    fn host(&self) -> &Arc<Host> {
        &self.0
    }

    fn allocate(
        &self,
        field: Field,
        (rows, cols): (usize, usize),
        precision: Precision,
    ) -> Result<Mixed> {
        match precision {
            Precision::Single => self.0.matrix_over(field, rows, cols).map(Mixed::Single),
            Precision::Double => self.0.matrix_over(field, rows, cols).map(Mixed::Double),
        }
    }

    fn upload(&self, matrix: Matrix) -> Result<Mixed> {
        Ok(Mixed::Double(matrix))
    }

    fn restore(&self, matrix: Matrix, precision: Precision) -> Result<Mixed> {
        if precision == Precision::Double {
            return self.upload(matrix);
        }
        // A sum would flush the tiny entries, and ranks that repeat a box would differ.
        let mut single = self.0.matrix_over(matrix.field(), matrix.shape().0, matrix.cols())?;
        single.iter_mut().zip(matrix.iter()).for_each(|(entry, &value)| *entry = value as f32);
        Ok(Mixed::Single(single))
    }

    fn download(&self, block: Mixed) -> Result<Matrix> {
        match block {
            Mixed::Single(block) => dense::evaluate(&self.0, block.view().term()),
            Mixed::Double(block) => Ok(block),
        }
    }

    fn receive(&self, download: Matrix) -> Result<Matrix> {
        Ok(download)
    }

    fn sum(
        &self,
        target: &mut Mixed,
        start: Start,
        part: Target,
        terms: &[Term<'_, Mixed>],
    ) -> Result<()> {
        assert!(dense::field_of(terms) <= target.field());
        match target {
            Mixed::Single(target) => dense::sum(&self.0, target.mat_mut(), start, part, terms),
            Mixed::Double(target) => dense::sum(&self.0, target.mat_mut(), start, part, terms),
        }
    }

    fn cholesky(&self, block: &mut Mixed) -> Result<Pivots> {
        let Mixed::Double(block) = block else { unreachable!("{ONLY_DOUBLE}") };
        Ok(match dense::cholesky(&self.0, block)? {
            Some(pivot) => Err(pivot),
            None => Ok(block.iter().step_by(block.rows() + 1).copied().collect()),
        })
    }

    fn pivots(&self, verdict: Pivots) -> Result<Pivots> {
        Ok(verdict)
    }

    fn solve(&self, lower: &Mixed, transposed: bool, target: &mut Mixed) -> Result<()> {
        let (Mixed::Double(lower), Mixed::Double(target)) = (lower, target) else {
            unreachable!("{ONLY_DOUBLE}")
        };
        dense::solve_triangular(&self.0, lower.mat(), transposed, target.mat_mut())
    }
}
