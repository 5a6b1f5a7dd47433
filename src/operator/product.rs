//! A compressed matrix, and products with it.

use std::ops::Range;
use std::sync::Arc;

use super::index_runs::IndexRuns;
use super::panel::{Addend, CouplingPanel, times};
use crate::accuracy::Approximation;
use crate::comm::Team;
use crate::dense::{Mixed, Shape};
use crate::error::Result;
use crate::runtime::{Host, Matrix};

/// The products of so many boxes are held at once.
const BATCH: usize = 128;

/// How one side of a box follows from its skeleton.
pub(super) struct BoxInterpolation {
    /// The slots of the skeleton before the level, and after it.
    pub members: IndexRuns,
    pub kept: Range<usize>,
    /// The other slots, and a row of coefficients for each.
    pub others: IndexRuns,
    pub interpolation: Mixed,
}

/// One side of a level: this rank's bases, and the slots that those of all ranks leave.
pub(super) struct LevelInterpolation {
    pub boxes: Vec<BoxInterpolation>,
    pub kept: usize,
}

/// This rank's share. There is one more stage than there are levels.
pub(super) struct H2Matrix {
    pub host: Arc<Host>,
    pub shape: [usize; 2],
    /// The rows' and then the columns', unless these are the same.
    pub levels: Vec<Vec<LevelInterpolation>>,
    pub stages: Vec<Vec<CouplingPanel>>,
    /// The squared norm of the first stage, whose entries are exact.
    pub near_squares: f64,
}

impl H2Matrix {
    pub fn bytes(&self) -> usize {
        let bases = self.levels.iter().flatten().flat_map(|bases| &bases.boxes);
        let panels = self.stages.iter().flatten().map(|panel| &panel.entries);
        bases.map(|basis| &basis.interpolation).chain(panels).map(Shape::bytes).sum()
    }
}

impl Approximation for H2Matrix {
    /// The vectors are by slot.
    fn multiply(&self, team: &Team<'_>, side: usize, vectors: &Matrix) -> Result<Matrix> {
        let (host, transposed, height) = (&*self.host, side == 1, self.shape[side]);
        let (width, mut inputs) = (vectors.cols(), vec![host.copy(vectors.mat())?]);
        let side = |level: usize, of_cols: bool| {
            let sides = &self.levels[level];
            &sides[usize::from(of_cols) % sides.len()]
        };
        for level in 0..self.levels.len() {
            let (bases, below) = (side(level, !transposed), &inputs[level]);
            let mut above = host.zeros(bases.kept, width)?;
            add_all(host, &mut above, &bases.boxes, |basis| basis.restrict(host, below))?;
            team.add_up(&mut above)?;
            inputs.push(above);
        }
        let mut above: Option<Matrix> = None;
        for (stage, (panels, input)) in self.stages.iter().zip(inputs).enumerate().rev() {
            let height = stage.checked_sub(1).map_or(height, |level| side(level, transposed).kept);
            let mut output = host.zeros(height, width)?;
            let is_reached = reached(&input);
            let multiply =
                |panel: &CouplingPanel| panel.multiply(host, transposed, (&input, &is_reached));
            add_all(host, &mut output, panels, multiply)?;
            if let Some(above) = &above {
                let bases = &side(stage, transposed).boxes;
                add_all(host, &mut output, bases, |basis| basis.interpolate(host, above))?;
            }
            team.add_up(&mut output)?;
            above = Some(output);
        }
        Ok(above.expect("there is a stage"))
    }
}

/// Adds what each of the `parts` gives, in their order, so that the bits do not depend on threads.
fn add_all<T: Sync>(
    host: &Host,
    target: &mut Matrix,
    parts: &[T],
    addends: impl Fn(&T) -> Result<Vec<Addend>> + Sync,
) -> Result<()> {
    let (height, batch) = (target.rows().max(1), BATCH * 8 / target.cols().max(8));
    for parts in parts.chunks(batch) {
        let made = host.map(parts, &addends)?;
        host.each(target.chunks_mut(height).enumerate(), |(j, column)| {
            for (slots, rows) in made.iter().flatten() {
                slots.add(column, rows.col(j));
            }
            Ok(())
        })?;
    }
    Ok(())
}

/// Which rows are not zero. Those of a sampled check's vectors are few, and meet few panels.
fn reached(vectors: &Matrix) -> Vec<bool> {
    let is_reached = |i: usize| (0..vectors.cols()).any(|j| vectors.col(j)[i] != 0.0);
    (0..vectors.rows()).map(is_reached).collect()
}

impl BoxInterpolation {
    fn restrict(&self, host: &Host, below: &Matrix) -> Result<Vec<Addend>> {
        let others = self.others.gather(host, below)?;
        let parts = [
            self.members.gather(host, below)?,
            times(host, self.interpolation.view().t(), others)?,
        ];
        Ok(parts.map(|part| (self.kept.clone().into(), part)).into())
    }

    fn interpolate(&self, host: &Host, above: &Matrix) -> Result<Vec<Addend>> {
        let own = || host.copy(above.mat().subrows(self.kept.start, self.kept.len()));
        let others = times(host, self.interpolation.view(), own()?)?;
        Ok(vec![(self.members.clone(), own()?), (self.others.clone(), others)])
    }
}
