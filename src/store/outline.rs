//! What every rank knows of a factor: all but its blocks.

use super::words::{Reader, Writer, require};
use crate::backend::Backend;
use crate::compress::{Long, Noise};
use crate::dense::Determinant;
use crate::error::{ErrorKind, Result};
use crate::factor::{Layout, Level};
use crate::kernel::{Scaling, Sides};
use crate::runtime::{Field, Host};
use crate::solver::{Factored, MAX_DIM, MAX_UNKNOWNS};
use crate::stats::Stats;
use crate::survey::{Geometry, Witness};
use crate::sweeps::OnBackend;
use crate::tree::{Link, Tree, depth_for};

const KINDS: [(Sides, Field); 3] =
    [(Sides::One, Field::Real), (Sides::Two, Field::Real), (Sides::Two, Field::Complex)];

pub(super) fn write<B: Backend>(
    writer: &mut Writer<'_>,
    factored: &Factored,
    levels: &[Level<B>],
) -> Result<()> {
    let Factored { geometry, scaling, noise, witness, determinant, .. } = factored;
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
    factored.sides.each().try_for_each(|side| writer.array(scaling.side(side)))?;
    writer.list(&witness.positions)?;
    writer.array(&witness.products)?;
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
    writer: &mut Writer<'_>,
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

pub(super) struct Outline {
    pub layouts: Vec<Layout>,
    pub field: Field,
    sides: Sides,
    geometry: Geometry,
    errors: [f64; 5],
    determinant: Determinant,
    scaling: Scaling,
    witness: Witness,
    /// The shortfall and the hint.
    texts: [Option<String>; 2],
}

impl Outline {
    pub fn read(reader: &mut Reader<'_>, host: &Host) -> Result<Self> {
        let (sides, field) = KINDS[reader.count("the kind of factor", KINDS.len() - 1)?];
        let geometry = read_geometry(reader, host)?;
        let size = geometry.tree.order.len();
        let errors: [f64; 5] = reader.few("the errors", |error| error >= 0.0)?;
        require((1e-16..1.0).contains(&errors[0]), "the tolerance")?;
        let [log, half_turns] = reader.few("the determinant", f64::is_finite)?;
        let mut scales = || {
            reader.array(host, size, "the scaling", |scale: f64| scale > 0.0 && scale.is_finite())
        };
        let scaling =
            Scaling { rows: scales()?, cols: (sides == Sides::Two).then(scales).transpose()? };
        let positions = reader.list(host, "the witness", |position: usize| position < size)?;
        require(positions.len() <= size, "the witness")?;
        let products = reader.array(host, positions.len(), "the witness", f64::is_finite)?;
        let mut text = || {
            let bytes = reader.list(host, "a message", |byte: u8| byte > 0)?;
            Ok((!bytes.is_empty()).then(|| String::from_utf8_lossy(&bytes).into_owned()))
        };
        let texts = [text()?, text()?];
        let mut layouts: Vec<Layout> = Vec::new();
        while layouts.last().is_none_or(|last| last.depth > 0) {
            layouts.push(read_layout(reader, host, &geometry.tree, sides, layouts.last())?);
        }
        let (determinant, witness) =
            (Determinant { log, half_turns }, Witness { positions, products });
        Ok(Self { layouts, field, sides, geometry, errors, determinant, scaling, witness, texts })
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

    pub fn complete<B: Backend>(self, operator: OnBackend<B>, stats: Stats) -> Factored {
        let Self { field, sides, geometry, determinant, scaling, witness, .. } = self;
        let ([tolerance, row_norm, row_error, relative, absolute], [shortfall, hint]) =
            (self.errors, self.texts);
        Factored {
            entries: operator.factor.entries(),
            operator: Box::new(operator),
            geometry,
            sides,
            field,
            scaling,
            row_norm,
            row_error,
            noise: Noise { relative, absolute },
            witness,
            tolerance,
            transport: None,
            determinant,
            stats,
            shortfall: shortfall.map(|message| ErrorKind::ToleranceNotMet.because(message)),
            hint,
        }
    }
}

fn read_geometry(reader: &mut Reader<'_>, host: &Host) -> Result<Geometry> {
    let size = reader.count("the number of unknowns", MAX_UNKNOWNS)?;
    let order = reader.array(host, size, "the order", |i: usize| i < size)?;
    let mut is_seen = vec![false; size];
    require(order.iter().all(|&i| !std::mem::replace(&mut is_seen[i], true)), "the order")?;
    let dim = reader.count("the dimension", MAX_DIM)?;
    let finest =
        reader.count("the depth of the tree", if dim == 0 { 0 } else { depth_for(size, 1) })?;
    let points = reader.array(host, size * dim, "the points", |value: f64| value.abs() <= 2.0)?;
    let tree = Tree::in_order(host, order, (dim, points), finest)?;

    let mut links = Vec::new();
    for _ in 0..reader.count("the links", reader.left)? {
        let [from, to] = reader.few("the links", |position| position < size)?;
        let [length] = reader.few("the links", |length| length >= 0.0)?;
        links.push(Link { from, to, length });
    }
    let mut long = Long::default();
    long.extend(&reader.list(host, "the long unknowns", |position| position < size)?);
    Ok(Geometry { tree, links, long })
}

fn read_layout(
    reader: &mut Reader<'_>,
    host: &Host,
    tree: &Tree,
    sides: Sides,
    below: Option<&Layout>,
) -> Result<Layout> {
    let depth = reader.count(
        "the depth of a level",
        below.map_or(tree.finest_depth(), |below| below.depth - 1),
    )?;
    let (boxes, updates) = (1 << depth, reader.count("the method", 1)? == 1);
    let colour_count = reader.count("the colours", boxes)?;
    let ranks = reader.array(host, boxes, "the ranks", |rank: usize| depth > 0 || rank == 0)?;
    let sizes = Layout::sizes(tree, depth, below);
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
    Ok(Layout {
        depth,
        sizes,
        ranks,
        neighbours,
        carried,
        carriers,
        colours,
        colour_of,
        updates,
        sides,
    })
}
