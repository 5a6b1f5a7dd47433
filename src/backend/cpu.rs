//! Blocks in host memory, worked on at once by the thread that asks.

use std::convert::Infallible;
use std::sync::Arc;

use super::{Axis, Backend, CholeskyPivots, LARGEST_PER_COLUMN, Measure};
use crate::dense::{
    self, Mixed, Precision, Reflectors, Shape, Start, Target, Term, View, vectorised,
};
use crate::error::Result;
use crate::runtime::{Field, Host, Matrix};

pub(crate) struct Cpu(pub Arc<Host>);

impl Cpu {
    pub fn of(host: &Host) -> Self {
        Self(host.shared())
    }
}

impl Backend for Cpu {
    type Block = Mixed;
    type Download = Matrix;
    type Verdict = CholeskyPivots;
    type Reflectors = Reflectors;
    type Reader = Infallible;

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

    fn export(&self, block: &Mixed, show: &mut dyn FnMut(&Mixed) -> Result<()>) -> Result<()> {
        show(block)
    }

    fn import(&self, block: Mixed) -> Result<Mixed> {
        Ok(block)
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

    fn cholesky(&self, block: &mut Mixed) -> Result<CholeskyPivots> {
        let block = block.double_mut();
        Ok(match dense::cholesky(&self.0, block)? {
            Some(pivot) => Err(pivot),
            None => Ok(block.iter().step_by(block.rows() + 1).copied().collect()),
        })
    }

    fn pivots(&self, verdict: CholeskyPivots) -> Result<CholeskyPivots> {
        Ok(verdict)
    }

    fn solve(&self, lower: &Mixed, transposed: bool, target: &mut Mixed) -> Result<()> {
        let target = target.double_mut().mat_mut();
        dense::solve_triangular(&self.0, lower.double().mat(), transposed, target)
    }

    fn pivoted_cholesky(&self, gram: Mixed, goal: f64, most: usize) -> Result<(Mixed, Matrix)> {
        let (columns, report) = dense::pivoted_cholesky(&self.0, self.download(gram)?, goal, most)?;
        Ok((Mixed::Double(columns), self.0.column(&report)?))
    }

    fn orthogonalise(&self, columns: Mixed, pivots: &[usize]) -> Result<(Reflectors, Matrix)> {
        let (reflectors, energies) = Reflectors::new(&self.0, self.download(columns)?, pivots)?;
        Ok((reflectors, self.0.column(&energies)?))
    }

    fn express(&self, basis: &Reflectors, target: &mut Mixed) -> Result<()> {
        basis.express(target.double_mut().mat_mut());
        Ok(())
    }

    fn vectors(&self, basis: &Reflectors, rank: usize, width: usize) -> Result<Mixed> {
        basis.vectors(&self.0, rank, width).map(Mixed::Double)
    }

    fn identity(&self, size: usize) -> Result<Mixed> {
        self.0.identity(size).map(Mixed::Double)
    }

    fn gather(&self, source: View<'_, Mixed>, axis: Axis, lines: &[usize]) -> Result<Mixed> {
        let source = source.doubles();
        let (rows, cols) = match axis {
            Axis::Rows => (lines.len(), source.ncols()),
            Axis::Cols => (source.nrows(), lines.len()),
        };
        let mut gathered = self.0.matrix(rows, cols)?;
        for j in 0..cols {
            if axis == Axis::Cols {
                gathered.mat_mut().col_mut(j).copy_from(source.col(lines[j]));
                continue;
            }
            let (column, entries) = (source.col(j), gathered.col_mut(j).iter_mut().zip(lines));
            match column.try_as_col_major() {
                Some(column) => entries.for_each(|(entry, &i)| *entry = column.as_slice()[i]),
                None => entries.for_each(|(entry, &i)| *entry = column[i]),
            }
        }
        Ok(Mixed::Double(gathered))
    }

    fn set_lines(&self, target: &mut Mixed, axis: Axis, lines: &[usize], value: f64) -> Result<()> {
        let target = target.double_mut();
        if axis == Axis::Cols {
            lines.iter().for_each(|&j| target.col_mut(j).fill(0.0));
        } else {
            for j in 0..target.cols() {
                let column = target.col_mut(j);
                lines.iter().for_each(|&i| column[i] = 0.0);
            }
        }
        for (k, &line) in lines.iter().enumerate().filter(|_| value != 0.0) {
            let (i, j) = if axis == Axis::Cols { (k, line) } else { (line, k) };
            target.col_mut(j)[i] = value;
        }
        Ok(())
    }

    fn scale(&self, target: &mut Mixed, rows: Option<&[f64]>, cols: Option<&[f64]>) -> Result<()> {
        let target = target.double_mut();
        vectorised(
            #[inline(always)]
            || {
                for j in 0..target.cols() {
                    let (column, factor) = (target.col_mut(j), cols.map_or(1.0, |cols| cols[j]));
                    match rows {
                        Some(rows) => column
                            .iter_mut()
                            .zip(rows)
                            .for_each(|(entry, row)| *entry *= row * factor),
                        None => column.iter_mut().for_each(|entry| *entry *= factor),
                    }
                }
            },
        );
        Ok(())
    }

    fn measure(&self, source: View<'_, Mixed>, what: Measure) -> Result<Matrix> {
        let source = source.doubles();
        let diagonal = || (0..source.ncols()).map(|j| source[(j, j)]);
        self.0.column(&match what {
            Measure::ColumnSquares => dense::column_squares(source),
            Measure::Squares => vec![source.squared_norm_l2()],
            Measure::Diagonal => diagonal().collect(),
            Measure::Trace => vec![diagonal().sum()],
            Measure::LargestEntries => return strongest_of_each(&self.0, source),
        })
    }

    fn read(&self, reader: &Infallible, _: &[usize], _: &[usize]) -> Result<Mixed> {
        match *reader {}
    }
}

fn strongest_of_each(host: &Host, block: faer::MatRef<'_, f64>) -> Result<Matrix> {
    let mut found = host.zeros(block.ncols(), 2 * LARGEST_PER_COLUMN)?;
    let block = block.try_as_col_major().expect("no transpose is searched");
    for (j, column) in block.col_iter().map(|column| column.as_slice()).enumerate() {
        for (k, row) in
            dense::strongest(column, LARGEST_PER_COLUMN, |_| true).into_iter().enumerate()
        {
            found.col_mut(k)[j] = column[row].abs();
            found.col_mut(LARGEST_PER_COLUMN + k)[j] = row as f64;
        }
    }
    Ok(found)
}
