//! The table of the tags, such as cards, by which a charger says who has plugged in.

use std::collections::BTreeMap;

use fpamm_tables::{Problem, Source};

use super::table_spec::TableSpec;
use super::{each_row, name};
use crate::Problems;

pub(crate) const COLUMNS: [&str; 3] = ["tag", "account", "tier"];

/// Each tag's account and tier. Tags are in upper case, since OCPP compares them without case. No message shows one.
pub(crate) fn read(
    spec: &TableSpec,
    source: &Source,
    tiers: usize,
    problems: &mut Problems,
) -> Result<BTreeMap<String, (String, usize)>, Problem> {
    let mut table = spec.open(source, &COLUMNS)?;
    let (tag, account) = (spec.require(&table, "tag")?, spec.require(&table, "account")?);
    let (mut tags, tier) = (BTreeMap::new(), spec.find(&table, "tier")?);
    each_row(&mut table, problems, |row| {
        let own = name(row, tag).ok().filter(|own| (1..=20).contains(&own.chars().count()));
        let own = own.ok_or_else(|| row.problem("its `tag` must have from 1 to 20 characters"))?.to_uppercase();
        let tier = super::requests::count(row, (tier, 1), "tier", tiers)?;
        match &*name(row, account)? {
            "" => Err(row.cell_problem(account, "but a name is needed")),
            name if tags.insert(own, (name.to_owned(), tier)).is_some() => {
                Err(row.problem("its `tag` is listed twice"))
            }
            _ => Ok(()),
        }
    });
    Ok(tags)
}
