//! Where the columns b lie among the factor's unknowns, and fast products with them all.

use std::cell::{Cell, Ref, RefCell};

use super::system::FactoredSystem;
use crate::error::Result;
use crate::geometry::Geometry;
use crate::matrix::ScaledMatrix;
use crate::operator::{CheckedOperator, IndexSet, MatrixOnTree, Mirroring, NormEstimate};
use crate::tree::Points;

/// An operator is made so much tighter than is asked, since later needs are seldom looser.
const EXTRA_TIGHTNESS: f64 = 0.4;

/// One tree for the unknowns and the columns.
pub(super) struct QueryGeometry {
    pub shared: Geometry,
    /// Their indices are the factor's positions.
    pub unknowns: IndexSet,
    pub columns: IndexSet,
    /// The position of each column in this tree.
    pub places: Vec<usize>,
    scale: Vec<f64>,
}

impl QueryGeometry {
    /// For the unit vectors.
    pub fn of_factor(system: &FactoredSystem<'_>) -> Self {
        let (size, geometry) = (system.size(), system.factor().geometry().clone());
        let (unknowns, columns) = (IndexSet::whole(size), IndexSet::whole(size));
        Self { shared: geometry, unknowns, columns, places: (0..size).collect(), scale: Vec::new() }
    }

    /// For the new points, which follow the old among `points`.
    pub fn learn(system: &FactoredSystem<'_>, points: Points<'_>) -> Result<Self> {
        let (factor, size) = (system.factor(), system.size());
        let old_positions = factor.geometry().tree.positions();
        let old_scale = old_positions.iter().map(|&position| system.scale[position]);
        let scale = Vec::from_iter(old_scale.chain(system.scale[size..].iter().copied()));
        let mut geometry = Geometry::learn(
            &system.host,
            system.team,
            &system.source,
            points,
            &scale,
            factor.accuracy().tolerance,
        )?;
        let positions = geometry.tree.positions();
        let long =
            factor.geometry().long.positions().iter().map(|&at| positions[factor.order()[at]]);
        geometry.long.extend(&Vec::from_iter(long));
        let mut unknowns = IndexSet::of(&geometry.tree, 0..size);
        unknowns.indices.iter_mut().for_each(|index| *index = old_positions[*index]);
        Ok(Self {
            unknowns,
            columns: IndexSet::of(&geometry.tree, size..points.count),
            places: positions[size..].to_vec(),
            scale: geometry.tree.by_position(&scale),
            shared: geometry,
        })
    }

    /// The new points against the old.
    pub fn matrix<'a>(&'a self, system: &'a FactoredSystem<'a>) -> MatrixOnTree<'a> {
        let Self { shared: geometry, scale, .. } = self;
        MatrixOnTree {
            host: &system.host,
            team: system.team,
            geometry,
            entries: ScaledMatrix::new(&system.source, &geometry.tree.order, scale),
            rows: &self.columns,
            cols: &self.unknowns,
            mirroring: Mirroring::None,
        }
    }
}

/// The operator of [`QueryGeometry::matrix`], which is made when it is needed and again if that is
/// too loose.
#[derive(Default)]
pub(super) struct CrossOperator {
    /// With the row error that it was made for.
    made: RefCell<Option<(f64, CheckedOperator)>>,
    /// If means follow, the row error that they allow for each unit of a standard deviation.
    for_means: Option<f64>,
    expected: Cell<Option<f64>>,
}

impl CrossOperator {
    pub fn new(for_means: Option<f64>) -> Self {
        Self { for_means, ..Self::default() }
    }

    /// Lets the operator for the variances serve the means too, if the smallest standard deviations
    /// are about this.
    pub fn expect_deviation(&self, deviation: f64) {
        self.expected.set(self.for_means.map(|row_error| row_error * deviation));
    }

    /// Drops the one that there is, which has proved too loose, and returns what it was made for.
    pub fn discard(&self) -> f64 {
        self.made.take().map_or(f64::INFINITY, |(aim, _)| aim)
    }

    pub fn operator(
        &self,
        system: &FactoredSystem<'_>,
        geometry: &QueryGeometry,
        row_error: f64,
    ) -> Result<Ref<'_, CheckedOperator>> {
        let least = f64::EPSILON * system.factor().accuracy().row_norm;
        let row_error = row_error.max(least);
        let serves = |(aim, _): &(f64, CheckedOperator)| *aim <= row_error;
        if !self.made.borrow().as_ref().is_some_and(serves) {
            self.made.take();
            let needed =
                self.expected.get().map_or(row_error, |later| later.clamp(least, row_error));
            let (matrix, aim) = (geometry.matrix(system), EXTRA_TIGHTNESS * needed);
            self.made.replace(Some((
                aim,
                CheckedOperator::new(
                    &matrix,
                    NormEstimate::measure(&matrix)?,
                    system.request(aim),
                )?,
            )));
        }
        Ok(Ref::map(self.made.borrow(), |made| &made.as_ref().expect("it was just made").1))
    }
}
