//! The whole inverse of a factor, from solves with unit vectors.

use crate::comm::Call;
use crate::dense::pieces;
use crate::error::Result;
use crate::matrix::Triangle;
use crate::solver::{CheckedFactor, Columns, Engine};
use crate::tuning::VECTORS_PER_SWEEP;
use crate::ulv::Operation;

impl CheckedFactor {
    /// Writes one triangle, and leaves the other as it is.
    pub fn invert(
        &self,
        engine: &Engine,
        triangle: Triangle,
        array: &mut Columns<&mut [f64]>,
    ) -> Result<()> {
        let (host, size) = (self.host(), self.size());
        self.run(engine, size, |team| {
            team.require_same(Call::Invert, || [])?;
            let positions = self.geometry.tree.positions();
            let scale =
                Vec::from_iter(positions.iter().map(|&position| self.scaling.rows[position]));
            // Neighbours in the tree reach few boxes on their way up.
            let mut targets = Vec::from_iter(array.columns_mut().enumerate());
            targets.sort_unstable_by_key(|&(j, _)| positions[j]);
            let mut targets = targets.into_iter();
            for run in pieces(size, VECTORS_PER_SWEEP) {
                let mut units = host.zeros(size, run.len())?;
                for (unit, position) in units.chunks_exact_mut(size).zip(run.clone()) {
                    unit[position] = self.scaling.rows[position];
                }
                let solved = self.ulv.apply_within(team, Operation::SOLVE, units, run)?;
                host.each(
                    solved.chunks_exact(size).zip(targets.by_ref()),
                    |(solution, (j, column))| {
                        let rows = if triangle == Triangle::Lower { j..size } else { 0..j + 1 };
                        rows.for_each(|i| column[i] = solution[positions[i]] * scale[i]);
                        Ok(())
                    },
                )?;
            }
            Ok(())
        })
    }
}
