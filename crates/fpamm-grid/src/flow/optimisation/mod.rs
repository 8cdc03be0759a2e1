//! Linear and quadratic programs, and two ways to write an island into one.

pub(crate) mod angle_form;
pub(crate) mod costs;
pub(crate) mod few_rows;
pub(crate) mod nearest;
pub(crate) mod program;
pub(crate) mod ptdf_form;
