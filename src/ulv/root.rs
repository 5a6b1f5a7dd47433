//! The root: a dense LU, or a Cholesky factorization by panels so that only one triangle takes
//! memory.

use std::ops::Range;

use super::level::LevelFactorizer;
use super::transform::{RootPanel, Transform};
use crate::accuracy::Probe;
use crate::backend::Backend;
use crate::dense::{Determinant, Lu, Precision, Shape, Start, Target};
use crate::error::Result;
use crate::stats::Phase;
use crate::tree::{depth_for, span};
use crate::tuning::{ROOT_PANELS, WIDEST_PANEL};

/// Some columns of the lower triangle: their diagonal block, and all that lies below it.
type Strip<M> = (M, M);

impl<B: Backend> LevelFactorizer<'_, B> {
    /// `at` turns a share of the work into progress.
    pub fn factor_root(&mut self, at: impl Fn(f64) -> f64) -> Result<(Transform<B>, Determinant)> {
        self.job.monitor.enter(Phase::Assemble, at(0.0))?;
        if self.layout.structure.is_definite { self.by_cholesky(at) } else { self.by_lu(at) }
    }

    fn by_lu(&mut self, at: impl Fn(f64) -> f64) -> Result<(Transform<B>, Determinant)> {
        let (job, size) = (self.job, self.layout.sizes[0]);
        let (backend, host) = (job.backend, job.backend.host());
        let whole = if self.below.is_some() {
            let mut merged =
                self.merge_row(0, 0, &[0], |_, terms| backend.build(size, size, terms))?;
            backend.fetch(merged.remove(0))?
        } else {
            let whole = job.leaves.diagonal_block(host, job.entries, 0, 0)?;
            job.checker
                .map(|checker| {
                    checker.offer(|side, vectors| Probe::of_whole(host, side, &whole, vectors))
                })
                .transpose()?;
            whole
        };
        self.forget_below();
        let report = |done: f64| job.monitor.enter(Phase::Eliminate, at(0.2 + 0.8 * done));
        let (root, determinant) = Lu::new(host, whole, &report)?;
        Ok((Transform::Whole(root), determinant))
    }

    fn by_cholesky(&mut self, at: impl Fn(f64) -> f64) -> Result<(Transform<B>, Determinant)> {
        let (backend, monitor, size) = (self.job.backend, self.job.monitor, self.layout.sizes[0]);
        // A device's own routine does better on the whole.
        let widest = if B::QUEUES {
            size.max(1)
        } else {
            (size / ROOT_PANELS).clamp(WIDEST_PANEL.0, WIDEST_PANEL.1)
        };
        let depth = depth_for(size, widest);
        let spans = Vec::from_iter((0..1 << depth).map(|k| span(size, depth, k)));
        let (mut strips, precision) = match &self.below {
            None => (self.evaluate_strips(depth, &spans)?, Precision::Double),
            Some(_) => (self.merge_strips(&spans)?, self.job.thresholds.precision_of_rows(1.0)),
        };
        self.forget_below();

        let (mut panels, mut pivots) = (Vec::new(), Vec::new());
        for (k, own) in spans.iter().enumerate() {
            let left = 1.0 - own.start as f64 / size.max(1) as f64;
            monitor.enter(Phase::Eliminate, at(1.0 - 0.8 * left.powi(3)))?;
            let (mut lower, below) = strips.remove(0);
            pivots.extend(self.checked_pivots(0, own.start, backend.cholesky(&mut lower)?)?);
            let mut coupling = backend.evaluate(below.view().t().term())?;
            drop(below);
            backend.solve(&lower, false, &mut coupling)?;
            let coupling = backend.rounded(precision, coupling)?;
            let columns = |range: Range<usize>| {
                coupling.view().take_cols(range.start - own.end..range.end - own.end)
            };
            backend.host().each(strips.iter_mut().zip(&spans[k + 1..]), |(strip, later)| {
                let update = |rows| [columns(rows).t().times(columns(later.clone())).scaled(-1.0)];
                backend.sum(
                    &mut strip.0,
                    Start::Contents,
                    Target::Lower,
                    &update(later.clone()),
                )?;
                backend.sum(&mut strip.1, Start::Contents, Target::Full, &update(later.end..size))
            })?;
            panels.push(RootPanel { lower, coupling });
        }
        Ok((Transform::Panels(panels), Determinant::of_cholesky(&pivots)))
    }

    /// Of a matrix that is factored whole; `spans` are the boxes of `depth`.
    fn evaluate_strips(
        &self,
        depth: usize,
        spans: &[Range<usize>],
    ) -> Result<Vec<Strip<B::Block>>> {
        let (job, host) = (self.job, self.job.backend.host());
        let size = self.layout.sizes[0];
        if job.reader.is_direct() {
            let strip = |own: &Range<usize>| {
                let [cols, below] = [own.clone(), own.end..size].map(Vec::from_iter);
                Ok((
                    self.shifted(job.reader.block(0, &cols, &cols)?)?,
                    job.reader.block(0, &below, &cols)?,
                ))
            };
            return spans.iter().map(strip).collect();
        }
        // All of the memory first, so that a matrix which does not fit is refused at once.
        let room = spans.iter().map(|own| host.matrix(size - own.end, own.len()));
        let room: Vec<_> = room.collect::<Result<_>>()?;
        let strips = host.map(spans.iter().zip(room).enumerate(), |(k, (own, mut below))| {
            let (rows, cols) = (Vec::from_iter(own.end..size), Vec::from_iter(own.clone()));
            job.entries.fill(host, &rows, &cols, &mut below, rows.len())?;
            Ok((job.leaves.diagonal_block(host, job.entries, depth, k)?, below))
        })?;
        job.checker
            .map(|checker| checker.offer(|_, vectors| Probe::of_lower(host, &strips, vectors)))
            .transpose()?;
        let upload = |(diagonal, below)| {
            Ok((self.shifted(job.backend.upload(diagonal)?)?, job.backend.upload(below)?))
        };
        strips.into_iter().map(upload).collect()
    }

    fn merge_strips(&self, spans: &[Range<usize>]) -> Result<Vec<Strip<B::Block>>> {
        let (backend, size) = (self.job.backend, self.layout.sizes[0]);
        let mut merged = self.merge_row(0, 0, &[0], |_, terms| {
            backend.host().map(spans, |own| {
                let within = |rows: Range<usize>| {
                    Vec::from_iter(
                        terms.iter().filter_map(|term| term.within(rows.clone(), own.clone())),
                    )
                };
                Ok((
                    backend.build_lower(own.len(), &within(own.clone()))?,
                    backend.build(size - own.end, own.len(), &within(own.end..size))?,
                ))
            })
        })?;
        Ok(merged.remove(0))
    }
}
