//! Results go to standard output, and all else to standard error. Neither can panic.

use std::cell::Cell;
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use comfy_table::{CellAlignment, presets};
use fpamm_report::tables::Table;
use fpamm_sim::{Scenario, printable};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::failure::Failure;

const WIDTH: usize = 100;
const CAUSES_SHOWN: usize = 100;

pub fn print(text: impl AsRef<[u8]>) -> Result<(), Failure> {
    let mut out = io::stdout().lock();
    Ok(out.write_all(text.as_ref()).and_then(|()| out.flush())?)
}

/// One line on standard error.
pub fn note(message: impl Display) {
    let _ = writeln!(io::stderr(), "{}", printable(&message.to_string()));
}

pub fn warn(message: impl Display) {
    note(format_args!("warning: {message}"));
}

/// A scenario's warnings, and the rows that it leaves out.
pub fn warn_of(scenario: &Scenario) {
    scenario.warnings().iter().for_each(warn);
    if scenario.skipped_rows() > 0 {
        warn(format_args!("{} skipped:", fpamm_report::words::plural(scenario.skipped_rows(), "row")));
        let causes = fpamm_sim::Problems::from_iter(scenario.skipped().iter().cloned()).messages();
        causes.iter().take(CAUSES_SHOWN).for_each(|cause| note(format_args!("  {cause}")));
        if scenario.skipped().len() > causes.len().min(CAUSES_SHOWN) {
            note("  With --out, skipped.csv lists each row");
        }
    }
}

/// `text` broken into lines.
pub fn wrapped(text: &str) -> String {
    let (mut lines, mut length) = (String::new(), 0);
    for word in text.split(' ') {
        let size = word.chars().count();
        if length > 0 {
            lines.push(if length + size >= WIDTH { '\n' } else { ' ' });
        }
        length = if length + size >= WIDTH { size } else { length + size + 1 };
        lines += word;
    }
    lines + "\n"
}

/// The table after an empty line, with the columns at `text_columns` to the left. Nothing if it has no rows.
pub fn table((header, rows): Table, text_columns: &[usize]) -> String {
    if rows.is_empty() {
        return String::new();
    }
    let mut table = comfy_table::Table::new();
    table.load_preset(presets::NOTHING).set_header(header).add_rows(rows);
    for (position, column) in table.column_iter_mut().enumerate() {
        column.set_padding((0, 3));
        column.set_cell_alignment(if text_columns.contains(&position) {
            CellAlignment::Left
        } else {
            CellAlignment::Right
        });
    }
    format!("\n{}\n", table.trim_fmt())
}

thread_local! {
    /// The steps that this thread has not reported, how many make a batch, and when the batch began.
    static PENDING: Cell<(u64, u64, Option<Instant>)> = const { Cell::new((0, 1, None)) };
}

/// A bar that shows on a terminal, once a run has lasted long enough to need one.
pub struct Progress(Option<ProgressBar>, AtomicBool);

impl Progress {
    /// With no `steps`, the end is not known.
    pub fn new(steps: u64) -> Self {
        let style = ProgressStyle::with_template(if steps > 0 {
            "{wide_bar} {percent}%, {eta} left"
        } else {
            "{spinner} {elapsed}"
        });
        let bar = |style| ProgressBar::with_draw_target(Some(steps), ProgressDrawTarget::hidden()).with_style(style);
        Self(style.ok().filter(|_| io::stderr().is_terminal()).map(bar), AtomicBool::new(false))
    }

    pub fn step(&self) {
        let Some(bar) = &self.0 else { return };
        // Quiet intervals take less time than the bar does, so each thread reports in batches that last a millisecond or so.
        let (count, batch, since) = PENDING.get();
        if count + 1 < batch {
            return PENDING.set((count + 1, batch, since));
        }
        let is_quick = since.is_some_and(|since| since.elapsed() < Duration::from_millis(1));
        PENDING.set((0, if is_quick { (2 * batch).min(4096) } else { batch.div_ceil(2) }, Some(Instant::now())));
        bar.inc(count + 1);
        if bar.elapsed() > Duration::from_millis(500) && !self.1.swap(true, Ordering::Relaxed) {
            bar.set_draw_target(ProgressDrawTarget::stderr());
        }
    }

    pub fn finish(&self) {
        self.0.iter().for_each(ProgressBar::finish_and_clear);
    }
}
