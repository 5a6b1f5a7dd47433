//! The order of the steps within a level's waves.

use super::basis::BoxBasis;
use super::job::{AttemptReport, FactorJob};
use super::level::{BlockKey, Eliminated, LevelFactorizer, NewBlocks};
use super::schedule::ProgressSpan;
use super::transform::Transform;
use crate::backend::{Backend, pause, together};
use crate::dense::Determinant;
use crate::error::Result;
use crate::stats::Phase;

impl<B: Backend> LevelFactorizer<'_, B> {
    /// Runs every wave, and returns the level's part of the determinant.
    pub fn run(
        &mut self,
        progress: ProgressSpan,
        report: &mut AttemptReport,
    ) -> Result<Determinant> {
        if self.layout.depth == 0 {
            let (transform, determinant) = self.factor_root(|part| progress.eliminating(part))?;
            let none = |_| self.job.backend.build(self.layout.sizes[0], 0, &[]);
            let couplings = self.layout.structure.sides().map(none).collect::<Result<_>>()?;
            self.boxes[0] = Some(Eliminated { transform, couplings });
            self.job.backend.flush()?;
            return Ok(determinant);
        }
        let waves: Vec<Vec<usize>> = self.layout.waves().map(<[_]>::concat).collect();
        let mut determinant = Determinant::default();
        for (number, wave) in waves.iter().enumerate() {
            let at = |part: f64| progress.eliminating((number as f64 + part) / waves.len() as f64);
            determinant = determinant.times(self.wave(wave, at, report)?);
            let layout = &self.layout;
            self.store.retain(|key| match key {
                BlockKey::Pair(_, i, j) => layout.precedes(j, i) || layout.wave_of(j) > number,
                BlockKey::Weight(.., target) => {
                    target.depth < layout.depth || layout.wave_of(target.index) > number
                }
                BlockKey::Diagonal(_) | BlockKey::Rotation(_) => false,
                BlockKey::Far(_)
                | BlockKey::Grading(_)
                | BlockKey::NormSketch(_)
                | BlockKey::Fill(..)
                | BlockKey::Skeleton(_) => true,
            });
            self.job.backend.flush()?;
        }
        Ok(determinant)
    }

    fn wave(
        &mut self,
        wave: &[usize],
        at: impl Fn(f64) -> f64,
        report: &mut AttemptReport,
    ) -> Result<Determinant> {
        let FactorJob { backend, team, monitor, .. } = *self.job;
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
        let whitens = self.layout.structure.is_definite;
        let turns = owned.iter().zip(assembled).map(|(&i, blocks)| self.whiten(i, blocks));
        let whitened = together(backend, turns)?;
        let (pivots, made): (Vec<Vec<f64>>, Vec<NewBlocks<B>>) = whitened.into_iter().unzip();
        self.store.put(made.into_iter().flatten());
        self.share_in_wave(wave, |i, j| vec![BlockKey::Diagonal(i), BlockKey::Pair(0, i, j)])?;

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
            report.capped_error = report.capped_error.max(record[1]);
            determinant = determinant.times(Determinant { log: record[2], half_turns: record[3] });
            report.coupled_length = report.coupled_length.max(record[4]);
        }
        for basis in &mut bases {
            self.store.put(std::mem::take(&mut basis.made));
            // A whitened coupling's columns are directions of other boxes, which may be far longer
            // than the box's own. The original unknowns have length 1.
            if whitens {
                basis.lengths.coupled = report.coupled_length.max(1.0);
            }
        }
        self.share_in_wave(wave, |i, _| vec![BlockKey::Rotation(i)])?;

        monitor.enter(Phase::Eliminate, at(0.55))?;
        let turns = owned.iter().zip(&pivots).zip(bases);
        let eliminated =
            together(backend, turns.map(|((&i, pivots), basis)| self.eliminate(i, pivots, basis)))?;
        for (&i, row) in owned.iter().zip(eliminated) {
            self.store.put(row.made);
            let transform = row.transform.unwrap_or_else(|| {
                Transform::Factored(
                    self.store.take(BlockKey::Diagonal(i)),
                    self.store.take(BlockKey::Rotation(i)),
                )
            });
            self.boxes[i] = Some(Eliminated { transform, couplings: row.couplings });
        }
        self.share_with_later_waves(wave)?;
        Ok(determinant)
    }

    /// For Cholesky, factors a box's diagonal block and returns its pivots.
    async fn whiten(
        &self,
        i: usize,
        (mut diagonal, mut made): (B::Block, NewBlocks<B>),
    ) -> Result<(Vec<f64>, NewBlocks<B>)> {
        let mut pivots = Vec::new();
        if self.layout.structure.is_definite {
            let verdict = self.job.backend.cholesky(&mut diagonal)?;
            pause::<B>().await;
            pivots = self.checked_pivots(i, 0, verdict)?;
        }
        made.push((BlockKey::Diagonal(i), diagonal));
        Ok((pivots, made))
    }
}
