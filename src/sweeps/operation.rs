//! What the sweeps can do with a factor.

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
}

impl Operation {
    /// (G Gᵀ)⁻¹
    pub const SOLVE: Self = Self { up: Some(Action::Solve), down: Some(Action::Solve) };
    /// G Gᵀ
    pub const MULTIPLY: Self = Self { up: Some(Action::Multiply), down: Some(Action::Multiply) };

    /// G or Gᵀ, or the inverse of either.
    pub fn half(action: Action, transposed: bool) -> Self {
        let is_up = transposed == (action == Action::Multiply);
        Self { up: is_up.then_some(action), down: (!is_up).then_some(action) }
    }
}
