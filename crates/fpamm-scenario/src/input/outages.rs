//! The table of generators' times to failure and to repair.

use fpamm_grid::Network;
use fpamm_tables::{Problem, Source};

use super::names::Generators;
use super::{amount, each_row, name, required};
use crate::Problems;
use crate::input::table_spec::TableSpec;
use crate::world::outages::Reliability;

pub(crate) const COLUMNS: [&str; 3] = ["generator", "mttf_hours", "mttr_hours"];

/// The generators that can fail, in the network's order.
pub(crate) fn read(
    spec: &TableSpec,
    source: &Source,
    network: &Network,
    problems: &mut Problems,
) -> Result<Vec<Reliability>, Problem> {
    let mut table = spec.open(source, &COLUMNS)?;
    let (name_column, failure, repair) =
        (spec.require(&table, "generator")?, spec.require(&table, "mttf_hours")?, spec.require(&table, "mttr_hours")?);
    let (generators, mut listed, mut all) =
        (Generators::new(network), vec![false; network.generators().len()], Vec::new());
    each_row(&mut table, problems, |row| {
        let generator =
            generators.find(&name(row, name_column)?).map_err(|cause| row.cell_problem(name_column, &cause))?;
        if std::mem::replace(&mut listed[generator], true) {
            return Err(row.cell_problem(name_column, "which is listed twice"));
        }
        let hours = |column| required(row, column, amount(row, column)?);
        let (failure_hours, repair_hours) = (hours(failure)?, hours(repair)?);
        all.extend((failure_hours > 0.0 && repair_hours > 0.0).then_some(Reliability {
            generator,
            failure_hours,
            repair_hours,
        }));
        Ok(())
    });
    all.sort_by_key(|unit| unit.generator);
    Ok(all)
}
