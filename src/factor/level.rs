//! One level's waves: the order of their steps, and the blocks that each leaves.

use super::basis::BoxBasis;
use super::gauge::sign_patterns;
use super::schedule::ProgressSpan;
use super::{Findings, Job, Layout, Transform};
use crate::backend::{Backend, pause, together};
use crate::comm::{Place, Shelf};
use crate::compress::{Found, Survivors};
use crate::dense::{Determinant, View};
use crate::error::Result;
use crate::kernel::Sides;
use crate::stats::Phase;

/// What a box adds to the factor.
pub(crate) struct Eliminated<B: Backend> {
    pub transform: Transform<B>,
    /// E: the redundant rows against each neighbour in turn; see [`Layout::coupled`]. The G of each
    /// side has that of the opposite side's rows.
    pub couplings: Vec<B::Block>,
}

pub(crate) struct Level<B: Backend> {
    pub layout: Layout,
    /// `None` for the boxes of other ranks.
    pub boxes: Vec<Option<Eliminated<B>>>,
}

/// The blocks of a level. A box's rows are in its own basis before its turn, and S after it.
/// `Pair`, `Fill` and `Weight` start with the side.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Key {
    /// Rows of the first box against the second. The earlier of the two assembles it and reduces
    /// its rows to S; the later one stores the finished block with itself as the first.
    Pair(usize, usize, usize),
    /// A box's diagonal block during its turn; with one side, its Cholesky factor L.
    Diagonal(usize),
    /// What the turn leaves of that. With one side it is the identity, and not kept.
    Skeleton(usize),
    /// Q = [S R].
    Rotation(usize),
    /// The box's rows of the far field, as a multiple of its skeleton's; before the box's turn
    /// with the weighted basis C beside it.
    Far(usize),
    /// The rotation Z of a graded `Far`, which is then a multiple of Zᵀ times the skeleton's rows.
    Grading(usize),
    /// Random vectors whose rows tell the lengths of the box's unknowns; see `gauge`.
    Gauge(usize),
    /// A box's rows of U, where −U Uᵀ is the Schur update of a source on this level or below. The
    /// second U is that of the opposite side.
    Fill(usize, Place, usize),
    /// W, such that `Fill` times W weighs as much as the update's part in the far field of the
    /// second box, which is on this level or above.
    Weight(usize, Place, Place),
}

pub(super) type Made<B> = Vec<(Key, <B as Backend>::Block)>;

/// What a finished level leaves for the next.
pub(super) struct Remainder<B: Backend> {
    pub layout: Layout,
    pub shelf: Shelf<Key, B>,
}

pub(super) struct Workbench<'a, B: Backend> {
    pub job: &'a Job<'a, B>,
    pub layout: Layout,
    pub shelf: Shelf<Key, B>,
    pub below: Option<Remainder<B>>,
    /// The skeletons of the level below.
    pub survivors: &'a Survivors,
    /// An identity matrix as large as any skeleton below.
    pub identity: B::Block,
    pub sign_patterns: B::Block,
    skeletons: Found<B>,
    boxes: Vec<Option<Eliminated<B>>>,
}

impl<'a, B: Backend> Workbench<'a, B> {
    pub fn new(
        job: &'a Job<'a, B>,
        layout: Layout,
        mut below: Option<Remainder<B>>,
        survivors: &'a Survivors,
        skeletons: Found<B>,
    ) -> Result<Self> {
        let backend = job.backend;
        let (mut shelf, mut largest) = (Shelf::new(), 0);
        if let Some(below) = &mut below {
            job.monitor.switch(Phase::Assemble);
            below.share_with(job, &layout)?;
            shelf = below.shelf.split_off(
                |key| matches!(key, Key::Weight(.., target) if target.depth <= layout.depth),
            );
            largest = below.layout.stats().max_rank;
        }
        let (identity, sign_patterns) = (backend.identity(largest)?, sign_patterns(backend)?);
        let boxes = layout.sizes.iter().map(|_| None).collect();
        Ok(Self { job, layout, shelf, below, survivors, identity, sign_patterns, skeletons, boxes })
    }

    /// The block between `i` and a neighbour as it now stands, with the rows of `i`.
    pub fn pair(&self, side: usize, i: usize, j: usize) -> View<'_, B::Block> {
        if self.layout.precedes(i, j) {
            self.shelf.view(Key::Pair(side, i, j))
        } else {
            self.shelf.view(Key::Pair(self.layout.sides.opposite(side), j, i)).t()
        }
    }

    /// Runs every wave, and returns the level's part of the determinant.
    pub fn run(&mut self, progress: ProgressSpan, findings: &mut Findings) -> Result<Determinant> {
        if self.layout.depth == 0 {
            let (transform, determinant) = self.factor_root(|part| progress.eliminating(part))?;
            let none = |_| self.job.backend.build(self.layout.sizes[0], 0, &[]);
            let couplings = self.layout.sides.each().map(none).collect::<Result<_>>()?;
            self.boxes[0] = Some(Eliminated { transform, couplings });
            self.job.backend.flush()?;
            return Ok(determinant);
        }
        let waves: Vec<Vec<usize>> = self.layout.waves().map(<[_]>::concat).collect();
        let mut determinant = Determinant::default();
        for (number, wave) in waves.iter().enumerate() {
            let at = |part: f64| progress.eliminating((number as f64 + part) / waves.len() as f64);
            determinant = determinant.times(self.wave(wave, at, findings)?);
            let layout = &self.layout;
            self.shelf.retain(|key| match key {
                Key::Pair(_, i, j) => layout.precedes(j, i) || layout.wave_of(j) > number,
                Key::Weight(.., target) => {
                    target.depth < layout.depth || layout.wave_of(target.index) > number
                }
                Key::Diagonal(_) | Key::Rotation(_) => false,
                Key::Far(_)
                | Key::Grading(_)
                | Key::Gauge(_)
                | Key::Fill(..)
                | Key::Skeleton(_) => true,
            });
            self.job.backend.flush()?;
        }
        Ok(determinant)
    }

    fn wave(
        &mut self,
        wave: &[usize],
        at: impl Fn(f64) -> f64,
        findings: &mut Findings,
    ) -> Result<Determinant> {
        let Job { backend, team, monitor, .. } = *self.job;
        let (host, depth) = (backend.host(), self.layout.depth);
        let owned = team.owned(depth, wave.iter().copied());

        monitor.enter(Phase::Assemble, at(0.0))?;
        let skeletons: Vec<_> = owned.iter().map(|&i| (i, self.skeletons[i].take())).collect();
        let assembled = host.map(skeletons, |(i, skeleton)| self.assemble(i, skeleton))?;
        let is_last = self.layout.wave_of(wave[0]) + 1 == self.layout.waves().len();
        if is_last {
            self.forget_below();
        }
        monitor.enter(Phase::Eliminate, at(0.2))?;
        let whitens = self.layout.sides == Sides::One;
        let turns = owned.iter().zip(assembled).map(|(&i, blocks)| self.whiten(i, blocks));
        let whitened = together(backend, turns)?;
        let (pivots, made): (Vec<Vec<f64>>, Vec<Made<B>>) = whitened.into_iter().unzip();
        self.shelf.put(made.into_iter().flatten());
        self.share_in_wave(wave, |i, j| vec![Key::Diagonal(i), Key::Pair(0, i, j)])?;

        monitor.enter(Phase::Basis, at(0.25))?;
        let mut bases = together(backend, owned.iter().map(|&i| self.choose_basis(i)))?;
        let record = |(basis, pivots): (&BoxBasis<B>, &Vec<f64>)| {
            let Determinant { log, half_turns } =
                Determinant::of_cholesky(pivots).times(basis.determinant);
            vec![basis.rank as f64, basis.capped_error, log, half_turns, basis.lengths.coupled]
        };
        let records = bases.iter().zip(&pivots).map(record).collect();
        let mut determinant = Determinant::default();
        for (&i, record) in wave.iter().zip(team.gather_boxes(depth, wave, records)?) {
            self.layout.ranks[i] = record[0] as usize;
            findings.capped_error = findings.capped_error.max(record[1]);
            determinant = determinant.times(Determinant { log: record[2], half_turns: record[3] });
            findings.coupled_length = findings.coupled_length.max(record[4]);
        }
        for basis in &mut bases {
            self.shelf.put(std::mem::take(&mut basis.made));
            // A whitened coupling's columns are directions of other boxes, which may be far longer
            // than the box's own. The original unknowns have length 1.
            if whitens {
                basis.lengths.coupled = findings.coupled_length.max(1.0);
            }
        }
        self.share_in_wave(wave, |i, _| vec![Key::Rotation(i)])?;

        monitor.enter(Phase::Eliminate, at(0.55))?;
        let turns = owned.iter().zip(&pivots).zip(bases);
        let eliminated =
            together(backend, turns.map(|((&i, pivots), basis)| self.eliminate(i, pivots, basis)))?;
        for (&i, row) in owned.iter().zip(eliminated) {
            self.shelf.put(row.made);
            let transform = row.transform.unwrap_or_else(|| {
                Transform::Factored(
                    self.shelf.take(Key::Diagonal(i)),
                    self.shelf.take(Key::Rotation(i)),
                )
            });
            self.boxes[i] = Some(Eliminated { transform, couplings: row.couplings });
        }
        self.share_with_later_waves(wave)?;
        Ok(determinant)
    }

    /// With one side, factors a box's diagonal block and returns its pivots.
    async fn whiten(
        &self,
        i: usize,
        (mut diagonal, mut made): (B::Block, Made<B>),
    ) -> Result<(Vec<f64>, Made<B>)> {
        let mut pivots = Vec::new();
        if self.layout.sides == Sides::One {
            let verdict = self.job.backend.cholesky(&mut diagonal)?;
            pause::<B>().await;
            pivots = self.checked_pivots(i, 0, verdict)?;
        }
        made.push((Key::Diagonal(i), diagonal));
        Ok((pivots, made))
    }

    /// Frees the blocks of the level below, once all of this one's are assembled.
    pub fn forget_below(&mut self) {
        self.below.iter_mut().for_each(|below| below.shelf = Shelf::new());
    }

    pub fn finish(self) -> (Level<B>, Remainder<B>) {
        (
            Level { layout: self.layout.clone(), boxes: self.boxes },
            Remainder { layout: self.layout, shelf: self.shelf },
        )
    }
}
