//! Which way a request's power flows, and its power factor.

use fpamm_core::{Direction, Request};
use fpamm_tables::{Problem, Row, Table};

use super::{Preset, RequestSpec};

pub(crate) const DIRECTIONS: [(&str, Direction); 2] = [("import", Direction::Import), ("export", Direction::Export)];
pub(crate) const NEEDS_AC: &str = "which needs `physics = \"ac\"`, on a backend that heeds the network";

/// Each is a column, and the value where that is absent or empty.
pub(super) struct FlowColumns {
    is_ac: bool,
    direction: (Option<usize>, Direction),
    power_factor: (Option<usize>, f64),
}

impl FlowColumns {
    pub fn find(spec: &RequestSpec, table: &Table) -> Result<Self, Problem> {
        let usual =
            if let Some(Preset::Direction(own)) = spec.defaults.get("direction") { *own } else { Direction::Import };
        if usual == Direction::Export && !spec.is_ac {
            return Err(table.problem(format!("its default direction is \"export\", {NEEDS_AC}")));
        }
        let factor = (spec.table.find(table, "power_factor")?, spec.default_number("power_factor").unwrap_or(1.0));
        let power_factor = if spec.is_ac { factor } else { (None, 1.0) };
        Ok(Self { is_ac: spec.is_ac, direction: (spec.table.find(table, "direction")?, usual), power_factor })
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.direction.0.filter(|_| self.is_ac).into_iter().chain(self.power_factor.0)
    }

    #[inline]
    pub fn read(&self, row: Row<'_>) -> Result<(Direction, f64), Problem> {
        let (mut direction, mut power_factor) = (self.direction.1, self.power_factor.1);
        if let Some(column) = self.direction.0.filter(|&column| !row.is_missing(column)) {
            match DIRECTIONS.iter().find(|own| row.text(column).eq_ignore_ascii_case(own.0)) {
                Some((_, Direction::Export)) if !self.is_ac => return Err(row.cell_problem(column, NEEDS_AC)),
                Some(own) => direction = own.1,
                None if self.is_ac => return Err(row.cell_problem(column, "which is neither `import` nor `export`")),
                None => {}
            }
        }
        if let Some(column) = self.power_factor.0 {
            power_factor = row.number(column)?.unwrap_or(power_factor);
            if !(Request::MIN_POWER_FACTOR..=1.0).contains(&power_factor) {
                return Err(row.cell_problem(column, "which is not from 0.001 to 1"));
            }
        }
        Ok((direction, power_factor))
    }
}
