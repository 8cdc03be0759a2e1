//! The table of accounts' contracts and targets.

use std::collections::BTreeMap;

use fpamm_core::Terms;
use fpamm_tables::{Problem, Source};

use super::{amount, each_row, name, share};
use crate::Problems;
use crate::error::suggestion;
use crate::input::table_spec::TableSpec;

pub(crate) const COLUMNS: [&str; 4] = ["account", "contract_mw", "contract_kw", "target"];

pub(crate) fn read(
    spec: &TableSpec,
    source: &Source,
    problems: &mut Problems,
    warnings: &mut Vec<String>,
) -> Result<BTreeMap<String, Terms>, Problem> {
    let mut table = spec.open(source, &COLUMNS)?;
    let account = spec.require(&table, "account")?;
    let (in_mw, in_kw, target) =
        (spec.find(&table, "contract_mw")?, spec.find(&table, "contract_kw")?, spec.find(&table, "target")?);
    let used = [Some(account), in_mw, in_kw, target];
    let absent = COLUMNS.iter().zip(used).filter(|(_, column)| column.is_none()).map(|(name, _)| *name);
    warnings.extend(super::requests::unused_columns(&table, &used, &absent.clone().collect::<Vec<_>>())?);
    if used[1..].iter().all(Option::is_none) {
        let hint = table.columns().last().map(|name| suggestion(name, absent)).unwrap_or_default();
        return Err(table.problem(format!("it has no `contract_mw`, `contract_kw` or `target` column{hint}")));
    }
    let mut accounts = BTreeMap::new();
    each_row(&mut table, problems, |row| {
        let read = |column: Option<usize>| column.map_or(Ok(None), |column| amount(row, column));
        let mut terms = Terms::default();
        if let Some(column) = target {
            terms = terms
                .with_target(share(row, column)?.unwrap_or(1.0))
                .map_err(|_| row.cell_problem(column, "which is not from 0 to 1"))?;
        }
        match (read(in_mw)?, read(in_kw)?) {
            (Some(_), Some(_)) => return Err(row.problem("it gives both `contract_mw` and `contract_kw`")),
            (None, None) => {}
            (in_mw, in_kw) => {
                let contract_mw = in_mw.unwrap_or(in_kw.unwrap_or(0.0) / 1e3);
                terms = terms.with_contract_mw(contract_mw).map_err(|error| row.problem(error.to_string()))?;
            }
        }
        match &*name(row, account)? {
            "" => Err(row.cell_problem(account, "but a name is needed")),
            name if accounts.insert(name.to_owned(), terms).is_some() => {
                Err(row.cell_problem(account, "which is listed twice"))
            }
            _ => Ok(()),
        }
    });
    Ok(accounts)
}
