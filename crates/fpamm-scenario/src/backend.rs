//! The backends that a scenario can name.

use fpamm_core::{CopperPlate, Feasibility};
use fpamm_grid::{Ac, Checked, Fast, Grid, Reference, Switching};

/// What decides whether a request fits. On a grid made [`with_ac`](Grid::with_ac), the first three are the forms of [`Ac`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// Exact, by witnesses, cuts and a small simplex.
    #[default]
    Fast,
    /// Exact, by one LP for each request.
    Reference,
    /// Both, failing if they differ.
    Checked,
    /// Ignores the network.
    CopperPlate,
}

impl Backend {
    /// Each of them.
    pub const ALL: &[Self] = &[Self::Fast, Self::Reference, Self::Checked, Self::CopperPlate];

    /// Its name in scenario files and on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Fast => "fast",
            Self::Reference => "reference",
            Self::Checked => "checked",
            Self::CopperPlate => "copper-plate",
        }
    }

    /// A new backend for `grid`.
    pub fn build(self, grid: &Grid) -> Box<dyn Feasibility> {
        self.build_sendable(grid)
    }

    /// A new backend for `grid` that can be sent to another thread.
    pub fn build_sendable(self, grid: &Grid) -> Box<dyn Feasibility + Send> {
        match self {
            Self::CopperPlate => self.build_fixed(grid),
            _ => Box::new(Switching::new(grid, move |grid| self.build_fixed(grid))),
        }
    }

    /// One that can take no branch out.
    fn build_fixed(self, grid: &Grid) -> Box<dyn Feasibility + Send> {
        let network = grid.network();
        let plate = || Box::new(CopperPlate::new(network.buses().len(), network.generators().len()));
        match (self, Ac::new(grid)) {
            (Self::Fast, Some(ac)) => Box::new(ac),
            (Self::Reference, Some(ac)) => Box::new(ac.plain()),
            (Self::Checked, Some(ac)) => Box::new(ac.checked()),
            (Self::Fast, None) => Box::new(Fast::new(grid)),
            (Self::Reference, None) => Box::new(Reference::new(grid)),
            (Self::Checked, None) => Box::new(Checked::new(grid)),
            (Self::CopperPlate, _) => plate(),
        }
    }
}
