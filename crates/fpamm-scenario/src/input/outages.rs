//! The tables of generators' and branches' times to failure and to repair.

use fpamm_tables::{Problem, Source};

use super::{amount, each_row, name, required};
use crate::Problems;
use crate::input::table_spec::TableSpec;
use crate::world::outages::Reliability;

pub(crate) const COLUMNS: [&str; 3] = ["generator", "mttf_hours", "mttr_hours"];
pub(crate) const BRANCH_COLUMNS: [&str; 3] = ["branch", "mttf_hours", "mttr_hours"];

/// The parts that can fail, in the network's order.
pub(crate) fn read(
    spec: &TableSpec,
    source: &Source,
    columns: [&str; 3],
    find: impl Fn(&str) -> Result<usize, String>,
    problems: &mut Problems,
) -> Result<Vec<Reliability>, Problem> {
    let mut table = spec.open(source, &columns)?;
    let (name_column, failure, repair) =
        (spec.require(&table, columns[0])?, spec.require(&table, "mttf_hours")?, spec.require(&table, "mttr_hours")?);
    let (mut listed, mut all) = (std::collections::BTreeSet::new(), Vec::new());
    each_row(&mut table, problems, |row| {
        let part = find(&name(row, name_column)?).map_err(|cause| row.cell_problem(name_column, &cause))?;
        if !listed.insert(part) {
            return Err(row.cell_problem(name_column, "which is listed twice"));
        }
        let hours = |column| required(row, column, amount(row, column)?);
        let (failure_hours, repair_hours) = (hours(failure)?, hours(repair)?);
        all.extend((failure_hours > 0.0 && repair_hours > 0.0).then_some(Reliability {
            part,
            failure_hours,
            repair_hours,
        }));
        Ok(())
    });
    all.sort_by_key(|unit| unit.part);
    Ok(all)
}
