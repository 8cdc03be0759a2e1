//! Secrets and tags. Only their hashes are stored, and only in the operator's own ledger.

use fpamm_scenario::Scenario;
use rusqlite::{Connection, params};
use subtle::ConstantTimeEq;

use crate::chain::{Hasher, secret_seed, seed_text};
use crate::error::Stored;
use crate::rows::{cell, select};
use crate::{Error, Ledger};

/// 128 bits. Some chargers take no password longer than 40 characters.
const DIGITS: usize = 32;

/// Whose a secret is.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Holder {
    /// The site's operator.
    Operator,
    /// A charger, by its name.
    Charger(String),
    /// An account, by its name.
    Account(String),
}

/// A plain hash will do, since a secret is random.
fn secret_hash(secret: &[u8]) -> String {
    Hasher::new("fpamm secret").blob(secret).finish()
}

fn tag_hash(tag: &str) -> String {
    Hasher::new("fpamm tag").text(&tag.trim().to_uppercase()).finish()
}

/// Puts the scenario's tags in place of those stored, and says whether they differ.
pub(crate) fn set_tags(connection: &Connection, scenario: &Scenario) -> Result<bool, Error> {
    let stored = || select(connection, "SELECT * FROM tags ORDER BY hash", []);
    let before = stored()?;
    connection.execute("DELETE FROM tags", []).stored()?;
    for (tag, (account, tier)) in scenario.charging().into_iter().flat_map(|charging| &charging.tags) {
        connection.execute("INSERT INTO tags VALUES (?, ?, ?)", params![tag_hash(tag), account, tier]).stored()?;
    }
    Ok(stored()? != before)
}

#[doc(hidden)]
impl Ledger {
    /// Makes a secret in place of any that `holder` had. It cannot be had again.
    pub fn new_secret(&mut self, holder: &Holder) -> Result<String, Error> {
        self.must_be_own_site()?;
        self.change(|ledger| {
            let books = ledger.books()?;
            let (kind, name, is_known) = match holder {
                Holder::Operator => ("operator", "", true),
                Holder::Charger(name) => {
                    ("charger", name.as_str(), books.charging().connectors.iter().any(|own| own.charger == *name))
                }
                Holder::Account(name) => {
                    let has_tag =
                        !select(&ledger.connection, "SELECT 1 FROM tags WHERE account = ?", [name])?.is_empty();
                    let is_guest = books.charging().guest_account.as_ref() == Some(name);
                    let is_listed = books.live().lists_account(name) || books.accounts().any(|own| own.0 == name);
                    ("account", name.as_str(), has_tag || is_guest || is_listed)
                }
            };
            if !is_known {
                return Err(Error::input(ledger.path.display(), format!("it has no {kind} called `{name}`")));
            }
            let secret = seed_text(secret_seed()?)[..DIGITS].to_owned();
            ledger.execute("REPLACE INTO secrets VALUES (?, ?, ?)", [kind, name, &secret_hash(secret.as_bytes())])?;
            Ok(secret)
        })
    }

    /// Whose secret this is, if anyone's.
    pub fn holder(&self, secret: &[u8]) -> Result<Option<Holder>, Error> {
        // The search goes by the hash, whose timing says nothing of a secret.
        let hash = secret_hash(secret);
        let Some(row) = select(&self.connection, "SELECT * FROM secrets WHERE hash = ?", [&hash])?.pop() else {
            return Ok(None);
        };
        let holder = match cell::<String>(&row, 0)?.as_str() {
            "operator" => Holder::Operator,
            "charger" => Holder::Charger(cell(&row, 1)?),
            _ => Holder::Account(cell(&row, 1)?),
        };
        Ok(bool::from(cell::<String>(&row, 2)?.as_bytes().ct_eq(hash.as_bytes())).then_some(holder))
    }

    /// The account and the tier of a tag that is listed.
    pub fn tagged(&self, tag: &str) -> Result<Option<(String, usize)>, Error> {
        let row = select(&self.connection, "SELECT account, tier FROM tags WHERE hash = ?", [tag_hash(tag)])?.pop();
        row.map(|row| Ok((cell(&row, 0)?, cell(&row, 1)?))).transpose()
    }
}
