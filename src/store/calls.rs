//! Saving and loading, as collective calls.

use super::archive::{Archive, NewArchive};
use super::boxes;
use super::figures;
use super::outline::{self, SavedOutline};
use super::relay::relay;
use super::words::{Sink, WordWriter};
use crate::backend::cuda::Cuda;
use crate::backend::{Backend, BackendTask, Cpu};
use crate::comm::{Call, Team};
use crate::error::{ErrorKind, Result};
use crate::runtime::Host;
use crate::solver::{CheckedFactor, Engine};
use crate::ulv::{Factor, FactorOnBackend};
use std::any::Any;
use std::path::Path;
use std::sync::Arc;

fn about<T>(verb: &str, path: &Path, result: Result<T>) -> Result<T> {
    result.map_err(|mut error| {
        if matches!(error.kind, ErrorKind::IoFailed | ErrorKind::BadFile) {
            error.message = format!("cannot {verb} '{}': {}", path.display(), error.message);
        }
        error
    })
}

impl CheckedFactor {
    pub fn save(&self, engine: &Engine, path: &Path) -> Result<()> {
        let saved = self.run(engine, 0, |team| {
            team.require_same(Call::Save, || [])?;
            let operator: &dyn Any = &*self.ulv;
            match (
                operator.downcast_ref::<FactorOnBackend<Cpu>>(),
                operator.downcast_ref::<FactorOnBackend<Cuda>>(),
            ) {
                (Some(operator), _) => write(self, operator, team, path),
                (_, Some(operator)) => write(self, operator, team, path),
                _ => unreachable!("a factor is on one of the two back ends"),
            }
        });
        about("save", path, saved)
    }
}

fn write<B: Backend>(
    factored: &CheckedFactor,
    FactorOnBackend { factor, backend }: &FactorOnBackend<B>,
    team: &Team<'_>,
    path: &Path,
) -> Result<()> {
    let own_part = |sink: Sink<'_>| {
        let writer = &mut WordWriter(sink);
        figures::write(writer, &factored.stats)?;
        boxes::write(writer, &**backend, &factor.levels)
    };
    if team.rank() > 0 {
        return (1..team.size())
            .try_for_each(|sender| relay(team, sender, own_part, &mut |_| Ok(())));
    }
    let mut archive = NewArchive::create(path, team.size())?;
    archive.section(|sink| outline::write(&mut WordWriter(sink), factored, &factor.levels))?;
    archive.section(own_part)?;
    for sender in 1..team.size() {
        archive.section(|sink| relay(team, sender, own_part, sink))?;
    }
    archive.commit()
}

impl Engine {
    pub fn load(&self, path: &Path) -> Result<CheckedFactor> {
        // The factor's host gets an arena for each few of the threads that it is made with.
        let is_large = path.metadata().is_ok_and(|file| file.len() > 1 << 18);
        let loaded = self.run(self.transport.as_deref(), is_large, |team| {
            team.require_same(Call::Load, || [])?;
            let archive = Archive::open(path)?;
            if archive.ranks() != team.size() {
                return Err(ErrorKind::InvalidValue.because(format!(
                    "the number of ranks is {}, and '{}' was saved on {}",
                    team.size(),
                    path.display(),
                    archive.ranks()
                )));
            }
            let mark = ("the checksum of the file", f64::from(archive.checksum));
            team.require_same(Call::Load, || [mark, ("the back end", self.options.cuda.into())])?;
            // Before anything is allocated on the file's word.
            [0, 1 + team.rank()].into_iter().try_for_each(|section| archive.verify(section))?;

            let host = Host::new(self.options.memory_limit);
            let outline = archive.read(0, |reader| SavedOutline::read(reader, &host))?;
            let (size, archive) = (outline.size(), &archive);
            Ok(self.options.on_backend(&host, team, size, Loading { archive, outline, team })?.0)
        });
        about("load", path, loaded)
            .map(|factored| CheckedFactor { transport: self.transport.clone(), ..factored })
    }
}

struct Loading<'a> {
    archive: &'a Archive,
    outline: SavedOutline,
    team: &'a Team<'a>,
}

impl BackendTask for Loading<'_> {
    type Output = CheckedFactor;

    fn run<B: Backend>(self, backend: Arc<B>) -> Result<CheckedFactor> {
        let Self { archive, mut outline, team } = self;
        let (layouts, structure) = (std::mem::take(&mut outline.layouts), outline.structure);
        let (mut stats, levels) = archive.read(1 + team.rank(), |reader| {
            Ok((
                figures::read(reader)?,
                boxes::read(reader, &*backend, team, structure.field, layouts)?,
            ))
        })?;
        let factor = Factor { levels, structure, determinant: outline.scaled_determinant() };
        ((stats.levels, stats.root_size), stats.factor_bytes) = (factor.shape(), factor.bytes());
        backend.flush()?;
        backend.host().trim();
        Ok(outline.complete(FactorOnBackend { factor, backend }, stats))
    }
}
