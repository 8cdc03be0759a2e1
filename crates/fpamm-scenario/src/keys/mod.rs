//! A scenario's own TOML: its keys, their defaults, and the files that they name.

pub(crate) mod document;
pub(crate) mod files;
pub(crate) mod market;
pub(crate) mod physics;
pub(crate) mod site;
pub(crate) mod spec;
