//! A caller's matrix between two point sets, compressed for products.

use std::sync::Arc;

use crate::comm::{Call, Team, Transport, checksum};
use crate::dense::{add_scaled, conjugate, interleaved, norm, random_vectors, separated, spread};
use crate::error::{Error, ErrorKind, Result};
use crate::geometry::Geometry;
use crate::kernel::Kernel;
use crate::matrix::{EntryReader, EntrySource, KernelMatrix, ScaledMatrix, Structure};
use crate::operator::{
    CheckedOperator, IndexSet, MatrixOnTree, Mirroring, NormEstimate, OperatorGoal, OperatorRequest,
};
use crate::runtime::{Field, Host};
use crate::solver::{Columns, Engine, Options, Trans};
use crate::tree::Points;
use crate::tuning::SERIAL_ORDER;

/// The block that is compared with its mirror image has so many rows.
const MIRRORED_ROWS: usize = 96;
/// An asymmetry below this share of the tolerance counts as none.
const SYMMETRIC: f64 = 0.05;

pub(crate) struct KernelOperator {
    /// `None` for a matrix with no entries.
    pub(super) checked: Option<CheckedOperator>,
    pub rows: usize,
    pub cols: usize,
    pub field: Field,
    pub transport: Option<Arc<dyn Transport>>,
    /// Why it is less accurate than was asked, if it is.
    pub shortfall: Option<Error>,
}

struct OperatorTask<'a> {
    host: &'a Arc<Host>,
    team: &'a Team<'a>,
    options: &'a Options,
    kernel: &'a dyn Kernel,
    field: Field,
    is_symmetric: bool,
    rows: Points<'a>,
    cols: Points<'a>,
}

impl KernelOperator {
    /// If the kernel `is_symmetric` by construction, no entry is compared with its mirror image.
    pub fn new(
        engine: &Engine,
        [rows, cols]: [Points<'_>; 2],
        kernel: &dyn Kernel,
        field: Field,
        is_symmetric: bool,
    ) -> Result<Self> {
        let (options, entries) = (&engine.options, rows.count * cols.count);
        let checked =
            engine.run(engine.transport.as_deref(), entries > SERIAL_ORDER.pow(2), |team| {
                rows.checked_extent().and(cols.checked_extent())?;
                team.require_same(Call::CreateOperator, || {
                    [
                        ("the field", f64::from(field as u8)),
                        ("m", rows.count as f64),
                        ("n", cols.count as f64),
                        (
                            "the checksum of the coordinates",
                            checksum(rows.values().chain(cols.values())),
                        ),
                        ("the tolerance", options.tolerance()),
                        ("the check", options.check.is_complete(kernel.is_smooth()).into()),
                    ]
                })?;
                let (host, is_symmetric) =
                    (&Host::new(options.memory_limit), !team.any(!is_symmetric)?);
                let task =
                    OperatorTask { host, team, options, kernel, field, is_symmetric, rows, cols };
                (entries > 0).then(|| task.run().inspect(|_| host.trim())).transpose()
            })?;
        let missed = checked.as_ref().filter(|checked| checked.error > options.tolerance());
        let shortfall = missed.map(|CheckedOperator { error, noise, .. }| {
            let cause = if *noise > 0.1 * error {
                format!("its entries have a noise of {noise:.1e}")
            } else {
                "it may have large entries between distant points".into()
            };
            ErrorKind::ToleranceNotMet.because(format!(
                "the operator's error is {error:.1e}, above the tolerance of {:e}; {cause}",
                options.tolerance()
            ))
        });
        Ok(Self {
            checked,
            rows: rows.count,
            cols: cols.count,
            field,
            transport: engine.transport.clone(),
            shortfall,
        })
    }

    /// Whether each rank holds the share that it would on these ranks.
    pub fn has_ranks(&self, transport: Option<&dyn Transport>) -> bool {
        let place = |ranks: Option<&dyn Transport>| {
            ranks.map_or((0, 1), |ranks| (ranks.rank(), ranks.size()))
        };
        place(self.transport.as_deref()) == place(transport)
    }

    /// Overwrites `c` with the product, or leaves it as it is.
    pub fn apply(
        &self,
        engine: &Engine,
        Trans { side, is_conjugate }: Trans,
        b: &Columns<&[f64]>,
        c: &mut Columns<&mut [f64]>,
    ) -> Result<()> {
        let worth_threads =
            (self.rows * self.cols).saturating_mul(b.cols) > 16 * SERIAL_ORDER.pow(2);
        let product = engine.run(self.transport.as_deref(), worth_threads, |team| {
            b.require_finite_over(self.field, "b")?;
            team.require_same(Call::ApplyOperator, || {
                [
                    ("trans", side as f64 + f64::from(is_conjugate)),
                    ("nrhs", b.cols as f64),
                    ("the checksum of b", checksum(b.entries())),
                ]
            })?;
            let apply = |checked: &CheckedOperator| {
                let b = conjugate(separated(b.to_matrix(&checked.host)?, self.field), is_conjugate);
                let product = checked.apply(team, side == 1, &b.unfolded())?;
                Ok(interleaved(conjugate(product.folded(self.field), is_conjugate)))
            };
            self.checked.as_ref().map(apply).transpose()
        })?;
        for (j, column) in c.columns_mut().enumerate() {
            match &product {
                Some(product) => column.copy_from_slice(product.col(j)),
                None => column.fill(0.0),
            }
        }
        Ok(())
    }
}

impl OperatorTask<'_> {
    fn run(&self) -> Result<CheckedOperator> {
        let Self { host, team, options, rows, cols, .. } = *self;
        let (border, count) = (rows.count, rows.count + cols.count);
        host.charge(count * (64 + 8 * rows.dim))?;
        let (source, unplaced) =
            (self.source(EntrySource::Bordered(self.kernel, border)), Geometry::none(count));
        let [upper, lower] =
            [0..border, border..count].map(|run| IndexSet::of(&unplaced.tree, run));
        let ones = vec![1.0; count];
        let entries = ScaledMatrix::new(&source, &unplaced.tree.order, &ones);
        let matrix = MatrixOnTree {
            host,
            team,
            geometry: &unplaced,
            entries,
            rows: &upper,
            cols: &lower,
            mirroring: Mirroring::None,
        };
        let estimate = NormEstimate::measure(&matrix)?;
        if CheckedOperator::is_small(rows.count, cols.count) {
            return self.checked(&matrix, estimate);
        }
        if rows.values().eq(cols.values())
            && (self.is_symmetric || self.seems_symmetric(&matrix, estimate)?)
        {
            let estimate = NormEstimate { peak: estimate.peak.map(|i| i % border), ..estimate };
            let checked =
                self.placed(&self.source(EntrySource::Callback(self.kernel)), rows, estimate)?;
            if checked.error <= options.tolerance() {
                return Ok(checked);
            }
        }
        let joined = Vec::from_iter(rows.values().chain(cols.values()).copied());
        self.placed(&source, Points::new(&joined, rows.dim)?, estimate)
    }

    /// A square kernel is only supposed symmetric here, so the check reads both of its triangles.
    fn source<'b>(&'b self, source: EntrySource<'b>) -> EntryReader<'b> {
        let size = self.rows.count
            + if matches!(source, EntrySource::Bordered(..)) { self.cols.count } else { 0 };
        let matrix = KernelMatrix::new(source, Structure::symmetric(self.field), size);
        let mut reader = self.options.reader(self.team, matrix);
        // Both triangles count in an operator.
        reader.triangle = None;
        reader
    }

    /// The row error of a square one also covers smooth vectors, which solutions often are.
    fn checked(
        &self,
        matrix: &MatrixOnTree<'_>,
        estimate: NormEstimate,
    ) -> Result<CheckedOperator> {
        let request = OperatorRequest {
            goal: OperatorGoal::Tolerance(self.options.tolerance()),
            is_complete: self.options.check.is_complete(self.kernel.is_smooth()),
            progress: self.options.progress.as_deref(),
        };
        let (mut checked, size) =
            (CheckedOperator::new(matrix, estimate, request)?, self.cols.count);
        if self.rows.count == size {
            let planes = self.field.planes();
            let mut smooth =
                checked.apply(self.team, true, &random_vectors(self.host, size, planes, 12)?)?;
            let length = norm(&smooth).max(f64::MIN_POSITIVE);
            smooth.iter_mut().for_each(|entry| *entry /= length);
            let constant = vec![1.0; planes * size];
            let both = self.host.column(&[&smooth[..], &constant].concat())?.unstacked(2 * planes);
            // At the scale of 1, tiny entries would be taken for zeros.
            let matrix = &MatrixOnTree {
                entries: ScaledMatrix { scales: None, ..matrix.entries },
                ..*matrix
            };
            checked.row_error *=
                checked.coherence(matrix, &both, &checked.apply(self.team, false, &both)?)?;
        }
        Ok(checked)
    }

    /// Whether one side's skeletons may serve the other, which halves the work. The check decides.
    fn seems_symmetric(&self, matrix: &MatrixOnTree<'_>, estimate: NormEstimate) -> Result<bool> {
        let (size, mut random) = (self.rows.count, fastrand::Rng::with_seed(4));
        let [first, second] = [(); 2].map(|()| spread(size, MIRRORED_ROWS, &mut random));
        let shifted = |run: &[usize]| Vec::from_iter(run.iter().map(|i| i + size));
        let scale = vec![estimate.unit; 2 * size];
        let entries = ScaledMatrix::new(matrix.entries.source, matrix.entries.order, &scale);
        let mut block = entries.block(self.host, &first, &shifted(&second))?;
        add_scaled(&mut block, -1.0, &entries.block(self.host, &shifted(&first), &second)?);
        let asymmetry = norm(&block) * size as f64 / first.len() as f64;
        Ok(!self.team.any(asymmetry > SYMMETRIC * self.options.tolerance() * estimate.norm)?)
    }

    fn placed(
        &self,
        source: &EntryReader<'_>,
        points: Points<'_>,
        estimate: NormEstimate,
    ) -> Result<CheckedOperator> {
        let (&Self { host, team, options, .. }, count) = (self, points.count);
        let scale = vec![estimate.unit; count];
        let geometry = &Geometry::learn(host, team, source, points, &scale, options.tolerance())?;
        let [rows, cols] = &[0..self.rows.count, count - self.cols.count..count]
            .map(|run| IndexSet::of(&geometry.tree, run));
        let ones = vec![1.0; count];
        let entries = ScaledMatrix::new(source, &geometry.tree.order, &ones);
        let mirroring = match source.matrix.source {
            EntrySource::Bordered(..) => Mirroring::None,
            _ if self.is_symmetric => Mirroring::Whole,
            _ => Mirroring::Far,
        };
        self.checked(
            &MatrixOnTree { host, team, geometry, entries, rows, cols, mirroring },
            estimate,
        )
    }
}
