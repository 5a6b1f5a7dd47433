//! Views of blocks, and the terms of which every block operation but two is a sum.

use std::ops::Range;

use faer::MatRef;

use crate::runtime::Field;

/// The least that a block needs. A back end may give it more.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Precision {
    Single,
    Double,
}

impl Precision {
    /// The root mean square relative error of one rounding to single precision.
    pub const SINGLE_ROUNDING: f64 = 2.5e-8;

    pub fn single_if(is_enough: bool) -> Self {
        if is_enough { Self::Single } else { Self::Double }
    }
}

/// A column-major block, wherever it is stored.
pub(crate) trait Shape: Sized {
    fn shape(&self) -> (usize, usize);

    fn precision(&self) -> Precision {
        Precision::Double
    }

    fn field(&self) -> Field;

    fn bytes(&self) -> usize {
        let is_single = self.precision() == Precision::Single;
        self.shape().0
            * self.shape().1
            * self.field().planes()
            * if is_single { size_of::<f32>() } else { size_of::<f64>() }
    }

    fn view(&self) -> View<'_, Self> {
        let (rows, cols) = self.shape();
        View { block: self, row: 0, col: 0, rows, cols, transposed: false, field: self.field() }
    }
}

/// A rectangle of a block or of its transpose; offsets and sizes are those after transposing.
/// No transpose conjugates.
pub(crate) struct View<'a, M> {
    pub block: &'a M,
    pub row: usize,
    pub col: usize,
    pub rows: usize,
    pub cols: usize,
    pub transposed: bool,
    pub field: Field,
}

impl<M> Clone for View<'_, M> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M> Copy for View<'_, M> {}

impl<'a, M> View<'a, M> {
    pub fn t(self) -> Self {
        let Self { row, col, rows, cols, transposed, .. } = self;
        Self { row: col, col: row, rows: cols, cols: rows, transposed: !transposed, ..self }
    }

    pub fn t_if(self, transpose: bool) -> Self {
        if transpose { self.t() } else { self }
    }

    pub fn take_rows(self, range: Range<usize>) -> Self {
        assert!(range.start <= range.end && range.end <= self.rows);
        Self { row: self.row + range.start, rows: range.len(), ..self }
    }

    pub fn take_cols(self, range: Range<usize>) -> Self {
        self.t().take_rows(range).t()
    }

    /// This part of the block's entries, or of one plane of them.
    pub(super) fn of<T>(self, whole: MatRef<'_, T>) -> MatRef<'_, T> {
        let whole = if self.transposed { whole.transpose() } else { whole };
        whole.submatrix(self.row, self.col, self.rows, self.cols)
    }

    pub fn term(self) -> Term<'a, M> {
        Term { row: 0, col: 0, scale: 1.0, left: self, right: None }
    }

    pub fn times(self, right: Self) -> Term<'a, M> {
        assert_eq!(self.cols, right.rows);
        Term { right: Some(right), ..self.term() }
    }
}

/// `scale * left * right`, or `scale * left`, to be added at (`row`, `col`) of a target.
pub(crate) struct Term<'a, M> {
    pub row: usize,
    pub col: usize,
    pub scale: f64,
    pub left: View<'a, M>,
    pub right: Option<View<'a, M>>,
}

impl<M> Clone for Term<'_, M> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M> Copy for Term<'_, M> {}

impl<M: Shape> Term<'_, M> {
    /// That of both factors, if it is a product and they have the same.
    pub(super) fn own_precision(&self) -> Option<Precision> {
        Some(self.right?.block.precision()).filter(|&right| right == self.left.block.precision())
    }
}

impl<M> Term<'_, M> {
    /// Moves the term down and to the right.
    pub fn at(self, row: usize, col: usize) -> Self {
        Self { row: self.row + row, col: self.col + col, ..self }
    }

    /// What falls within a rectangle of the target, placed from that rectangle's corner.
    pub fn within(self, rows: Range<usize>, cols: Range<usize>) -> Option<Self> {
        let overlap = |range: &Range<usize>, first: usize, count: usize| {
            let own = range.start.saturating_sub(first)..range.end.saturating_sub(first).min(count);
            (!own.is_empty()).then_some(own)
        };
        let (down, across) =
            (overlap(&rows, self.row, self.rows())?, overlap(&cols, self.col, self.cols())?);
        let (row, col) = (self.row + down.start - rows.start, self.col + across.start - cols.start);
        let (left, right) = match self.right {
            None => (self.left.take_rows(down).take_cols(across), None),
            Some(right) => (self.left.take_rows(down), Some(right.take_cols(across))),
        };
        Some(Self { row, col, left, right, ..self })
    }

    pub fn scaled(self, scale: f64) -> Self {
        Self { scale: self.scale * scale, ..self }
    }

    pub fn rows(&self) -> usize {
        self.left.rows
    }

    pub fn cols(&self) -> usize {
        self.right.unwrap_or(self.left).cols
    }

    pub fn flops(&self, target: Target) -> usize {
        let halved = target == Target::Lower && self.row == self.col;
        let per_entry =
            self.right.map_or(0, |right| if halved { right.rows } else { 2 * right.rows });
        self.rows() * self.cols() * per_entry
    }
}

/// Lays terms side by side, and returns their total width.
pub(crate) fn side_by_side<'a, M>(
    terms: impl IntoIterator<Item = Term<'a, M>>,
) -> (Vec<Term<'a, M>>, usize) {
    let mut width = 0;
    let place = |term: Term<'a, M>| {
        let col = width;
        width += term.cols();
        term.at(0, col)
    };
    (terms.into_iter().map(place).collect(), width)
}

/// What a sum starts from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Start {
    Zero,
    Contents,
}

/// Which entries of a sum will be read. With `Lower`, the others are left arbitrary.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Target {
    Full,
    Lower,
}
