//! A record in memory, which can fail and crash as a disk does.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::Arc;

use fpamm_ledger::site::{Books, Event, Jotting};
use fpamm_scenario::live::LiveScenario;

use crate::hub::Store;

/// Each tag is its own account's name.
#[derive(Debug)]
pub struct Memory {
    books: Books,
    /// The books as last saved, where a failure has left them behind.
    saved: Option<Books>,
    notes: BTreeMap<String, String>,
    /// Whether writes fail.
    pub is_failing: Cell<bool>,
}

impl Memory {
    /// An empty record of a site.
    pub fn new(site: LiveScenario) -> Result<Self, String> {
        let books = Books::new(Arc::new(site), Default::default())?;
        Ok(Self { books, saved: None, notes: BTreeMap::new(), is_failing: Cell::new(false) })
    }

    /// Loses all that was not saved.
    #[must_use]
    pub fn crashed(self) -> Self {
        Self { books: self.saved.unwrap_or(self.books), saved: None, ..self }
    }
}

impl Store for Memory {
    fn books(&self) -> &Books {
        &self.books
    }

    fn step(&mut self, time: i64, events: Vec<Event>) {
        if self.is_failing.get() && self.saved.is_none() {
            self.saved = Some(self.books.clone());
        }
        self.books.step(time, events);
    }

    fn save(&mut self, jottings: &[Jotting]) -> Result<(), String> {
        if self.is_failing.get() {
            return Err("the disk is full".to_owned());
        }
        self.saved = None;
        let note = |jotting: &Jotting| {
            if let Jotting::Note(name, note) = jotting { Some((name.clone(), note.clone())) } else { None }
        };
        self.notes.extend(jottings.iter().filter_map(note));
        Ok(())
    }

    fn notes(&self) -> Result<Vec<(String, String)>, String> {
        Ok(self.notes.clone().into_iter().collect())
    }

    fn tagged(&self, tag: &str) -> Result<Option<(String, usize)>, String> {
        Ok(Some((tag.to_owned(), 1)))
    }
}
