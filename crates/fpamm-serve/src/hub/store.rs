//! Where the hub keeps its record.

use fpamm_ledger::site::{Books, Event, Jotting, Journal};

/// A ledger, or something that stands in for one.
pub trait Store {
    /// The site after every step.
    fn books(&self) -> &Books;
    /// Makes a step. It is not durable yet.
    fn step(&mut self, time: i64, events: Vec<Event>);
    /// Makes all steps and `jottings` durable, or none.
    fn save(&mut self, jottings: &[Jotting]) -> Result<(), String>;
    /// The notes that are durable, each with its name.
    fn notes(&self) -> Result<Vec<(String, String)>, String>;
    /// The account and the tier of a listed tag.
    fn tagged(&self, tag: &str) -> Result<Option<(String, usize)>, String>;
}

impl Store for Journal {
    fn books(&self) -> &Books {
        self.books()
    }

    fn step(&mut self, time: i64, events: Vec<Event>) {
        self.step(time, events);
    }

    fn save(&mut self, jottings: &[Jotting]) -> Result<(), String> {
        self.save(jottings).map_err(|error| error.to_string())
    }

    fn notes(&self) -> Result<Vec<(String, String)>, String> {
        self.notes().map_err(|error| error.to_string())
    }

    fn tagged(&self, tag: &str) -> Result<Option<(String, usize)>, String> {
        self.ledger().tagged(tag).map_err(|error| error.to_string())
    }
}
