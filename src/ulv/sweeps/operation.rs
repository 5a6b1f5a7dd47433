//! What the sweeps can do with a factor.

use crate::matrix::Structure;

/// Whether a sweep multiplies by G or Gᵀ, or by its inverse.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Action {
    Multiply,
    Solve,
}

/// The sweep up, if any, and then the sweep down.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Operation {
    pub up: Option<Action>,
    pub down: Option<Action>,
    /// That of the matrix, which is its own G times the transpose of the opposite side's.
    pub side: usize,
}

impl Operation {
    /// (G Gᵀ)⁻¹
    pub const SOLVE: Self = Self { up: Some(Action::Solve), down: Some(Action::Solve), side: 0 };
    /// G Gᵀ
    pub const MULTIPLY: Self =
        Self { up: Some(Action::Multiply), down: Some(Action::Multiply), side: 0 };

    /// G or Gᵀ, or the inverse of either.
    pub fn half(action: Action, transposed: bool) -> Self {
        let is_up = transposed == (action == Action::Multiply);
        Self { up: is_up.then_some(action), down: (!is_up).then_some(action), side: 0 }
    }

    pub fn on(self, side: usize) -> Self {
        Self { side, ..self }
    }

    /// The side whose G the sweep up uses, or else the sweep down.
    pub fn side_of(self, structure: Structure, action: Action, is_up: bool) -> usize {
        let opposite = structure.opposite(self.side);
        if is_up == (action == Action::Solve) { structure.opposite(opposite) } else { opposite }
    }
}
