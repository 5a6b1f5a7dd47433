//! What every rank knows of a factor: all but its blocks.

use super::words::{WordReader, WordWriter, require};
use crate::backend::Backend;
use crate::dense::Determinant;
use crate::error::{ErrorKind, Result};
use crate::geometry::Geometry;
use crate::matrix::{Scaling, Structure};
use crate::runtime::{Field, Host};
use crate::skeleton::Noise;
use crate::solver::{CheckedFactor, MAX_DIM, MAX_UNKNOWNS};
use crate::stats::Stats;
use crate::survey::Fingerprint;
use crate::tree::{ClusterTree, LongRangeUnknowns, SeamLink, depth_for};
use crate::ulv::{FactorOnBackend, Level, LevelLayout};

const KINDS: [Structure; 3] =
    [Structure::DEFINITE, Structure::general(Field::Real), Structure::general(Field::Complex)];

pub(super) fn write<B: Backend>(
    writer: &mut WordWriter<'_>,
    factored: &CheckedFactor,
    levels: &[Level<B>],
) -> Result<()> {
    let CheckedFactor { geometry, scaling, noise, fingerprint, determinant, .. } = factored;
    writer.count(factored.kind())?;
    write_geometry(writer, geometry)?;
    writer.array(&[
        factored.tolerance,
        factored.row_norm,
        factored.row_error,
        noise.relative,
        noise.absolute,
    ])?;
    writer.array(&[determinant.log, determinant.half_turns])?;
    factored.structure.sides().try_for_each(|side| writer.array(scaling.side(side)))?;
    writer.list(&fingerprint.positions)?;
    writer.array(&fingerprint.products)?;
    for text in [factored.shortfall.as_ref().map(|error| &error.message), factored.hint.as_ref()] {
        writer.list(text.map_or(&[], String::as_bytes))?;
    }
    for Level { layout, .. } in levels {
        writer.array(&[layout.depth, layout.updates.into(), layout.colours.len()])?;
        writer.array(&layout.ranks)?;
        writer.array(&layout.colour_of)?;
        layout.neighbours.iter().try_for_each(|near| writer.list(near))?;
    }
    Ok(())
}

fn write_geometry(
    writer: &mut WordWriter<'_>,
    Geometry { tree, links, long }: &Geometry,
) -> Result<()> {
    writer.list(&tree.order)?;
    writer.array(&[tree.dim(), tree.finest_depth()])?;
    writer.array(tree.points())?;
    writer.count(links.len())?;
    for link in links {
        writer.array(&[link.from, link.to])?;
        writer.array(&[link.length])?;
    }
    writer.list(long.positions())
}

pub(super) struct SavedOutline {
    pub layouts: Vec<LevelLayout>,
    pub structure: Structure,
    geometry: Geometry,
    errors: [f64; 5],
    determinant: Determinant,
    scaling: Scaling,
    fingerprint: Fingerprint,
    /// The shortfall and the hint.
    texts: [Option<String>; 2],
}

impl SavedOutline {
    pub fn read(reader: &mut WordReader<'_>, host: &Host) -> Result<Self> {
        let structure = KINDS[reader.count("the kind of factor", KINDS.len() - 1)?];
        let geometry = read_geometry(reader, host)?;
        let size = geometry.tree.order.len();
        let errors: [f64; 5] = reader.few("the errors", |error| error >= 0.0)?;
        require((1e-16..1.0).contains(&errors[0]), "the tolerance")?;
        let [log, half_turns] = reader.few("the determinant", f64::is_finite)?;
        let mut scales = || {
            reader.array(host, size, "the scaling", |scale: f64| scale > 0.0 && scale.is_finite())
        };
        let scaling = Scaling {
            rows: scales()?,
            cols: (!structure.is_symmetric()).then(scales).transpose()?,
        };
        let positions = reader.list(host, "the fingerprint", |position: usize| position < size)?;
        require(positions.len() <= size, "the fingerprint")?;
        let products = reader.array(host, positions.len(), "the fingerprint", f64::is_finite)?;
        let mut text = || {
            let bytes = reader.list(host, "a message", |byte: u8| byte > 0)?;
            Ok((!bytes.is_empty()).then(|| String::from_utf8_lossy(&bytes).into_owned()))
        };
        let texts = [text()?, text()?];
        let mut layouts: Vec<LevelLayout> = Vec::new();
        while layouts.last().is_none_or(|last| last.depth > 0) {
            layouts.push(read_layout(reader, host, &geometry.tree, structure, layouts.last())?);
        }
        let (determinant, fingerprint) =
            (Determinant { log, half_turns }, Fingerprint { positions, products });
        Ok(Self { layouts, structure, geometry, errors, determinant, scaling, fingerprint, texts })
    }

    pub fn size(&self) -> usize {
        self.scaling.rows.len()
    }

    pub fn scaled_determinant(&self) -> Determinant {
        Determinant {
            log: self.determinant.log + self.scaling.log_determinant(),
            ..self.determinant
        }
    }

    pub fn complete<B: Backend>(self, operator: FactorOnBackend<B>, stats: Stats) -> CheckedFactor {
        let Self { structure, geometry, determinant, scaling, fingerprint, .. } = self;
        let ([tolerance, row_norm, row_error, relative, absolute], [shortfall, hint]) =
            (self.errors, self.texts);
        CheckedFactor {
            entries: operator.factor.entries(),
            ulv: Box::new(operator),
            geometry,
            structure,
            scaling,
            row_norm,
            row_error,
            noise: Noise { relative, absolute },
            fingerprint,
            tolerance,
            transport: None,
            determinant,
            stats,
            shortfall: shortfall.map(|message| ErrorKind::ToleranceNotMet.because(message)),
            hint,
        }
    }
}

fn read_geometry(reader: &mut WordReader<'_>, host: &Host) -> Result<Geometry> {
    let size = reader.count("the number of unknowns", MAX_UNKNOWNS)?;
    let order = reader.array(host, size, "the order", |i: usize| i < size)?;
    let mut is_seen = vec![false; size];
    require(order.iter().all(|&i| !std::mem::replace(&mut is_seen[i], true)), "the order")?;
    let dim = reader.count("the dimension", MAX_DIM)?;
    let finest =
        reader.count("the depth of the tree", if dim == 0 { 0 } else { depth_for(size, 1) })?;
    let points = reader.array(host, size * dim, "the points", |value: f64| value.abs() <= 2.0)?;
    let tree = ClusterTree::in_order(host, order, (dim, points), finest)?;

    let mut links = Vec::new();
    for _ in 0..reader.count("the links", reader.left)? {
        let [from, to] = reader.few("the links", |position| position < size)?;
        let [length] = reader.few("the links", |length| length >= 0.0)?;
        links.push(SeamLink { from, to, length });
    }
    let mut long = LongRangeUnknowns::default();
    long.extend(&reader.list(host, "the long unknowns", |position| position < size)?);
    Ok(Geometry { tree, links, long })
}

fn read_layout(
    reader: &mut WordReader<'_>,
    host: &Host,
    tree: &ClusterTree,
    structure: Structure,
    below: Option<&LevelLayout>,
) -> Result<LevelLayout> {
    let depth = reader.count(
        "the depth of a level",
        below.map_or(tree.finest_depth(), |below| below.depth - 1),
    )?;
    let (boxes, updates) = (1 << depth, reader.count("the method", 1)? == 1);
    let colour_count = reader.count("the colours", boxes)?;
    let ranks = reader.array(host, boxes, "the ranks", |rank: usize| depth > 0 || rank == 0)?;
    let sizes = LevelLayout::sizes(tree, depth, below);
    require(ranks.iter().zip(&sizes).all(|(rank, size)| rank <= size), "the ranks")?;
    let colour_of: Vec<usize> =
        reader.array(host, boxes, "the colours", |colour| colour < colour_count)?;
    let neighbours = |i: usize| {
        let near = reader.list(host, "the near boxes", |j| j < boxes && j != i)?;
        require(near.is_sorted_by(|a: &usize, b| a < b), "the near boxes").map(|()| near)
    };
    let neighbours = (0..boxes).map(neighbours).collect::<Result<_>>()?;
    let mut colours: Vec<Vec<usize>> = vec![Vec::new(); colour_count];
    colour_of.iter().enumerate().for_each(|(i, &colour)| colours[colour].push(i));
    let (carried, carriers) = (Vec::new(), Vec::new());
    Ok(LevelLayout {
        depth,
        sizes,
        ranks,
        neighbours,
        carried,
        carriers,
        colours,
        colour_of,
        updates,
        structure,
    })
}
