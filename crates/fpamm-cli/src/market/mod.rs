//! `market`: a live market, one command at a time.

pub mod arguments;
mod site;
mod story;

use std::path::Path;

use fpamm_ledger::{Audit, Error, Ledger, Seeds, Status, Submission};
use fpamm_report::words::{amount, energy_unit, name, percent, plural};
use fpamm_sim::{DecisionSheet, Draft, Source};
use serde_json::json;

use self::arguments::{IntervalInput, MarketCommand, MarketScenario};
use crate::failure::Failure;
use crate::terminal::{self, note, print};

const REHEARSAL: &str = "this market is a rehearsal: anyone can foresee its draws";

pub fn run(command: MarketCommand) -> Result<(), Failure> {
    match command {
        MarketCommand::Init { market, rehearse } => {
            let (folder, scenario) = (&market.folder, draft(&market)?.load_live()?);
            terminal::warn_of(scenario.scenario());
            let seeds = if rehearse { Seeds::Rehearsal } else { Seeds::Secret };
            print(standings(&in_ledger(
                folder,
                Ledger::create(folder, &scenario, seeds).and_then(|ledger| ledger.status()),
            )?))
        }
        MarketCommand::Amend(market) => amend(&market),
        MarketCommand::Announce(input) => {
            let submission = submission(&input)?;
            print(with_ledger(&input.folder, |ledger| ledger.announce(&submission))? + "\n")
        }
        MarketCommand::Clear { input, beacon } => clear(&input, beacon.as_deref()),
        MarketCommand::Status { ledger, json } => {
            let status = with_ledger(&ledger, |ledger| ledger.status())?;
            print(if json { format!("{:#}\n", json!(status)) } else { standings(&status) })
        }
        MarketCommand::Explain { ledger, id, json } => print(with_ledger(&ledger, |ledger| {
            if ledger.scenario().charging().is_some() {
                return ledger
                    .stay(&id)
                    .map(|stay| if json { format!("{:#}\n", json!(stay)) } else { site::told(&stay) });
            }
            let story = ledger.explain(&id)?;
            Ok(if json { format!("{:#}\n", json!(story)) } else { story::told(&story, ledger.scenario()) })
        })?),
        MarketCommand::Secret { folder, holder } => site::secret(&folder, holder),
        MarketCommand::Usage { ledger, month } => site::usage(&ledger, month),
        MarketCommand::Stays { ledger } => {
            Ok(with_ledger(&ledger, |ledger| ledger.write_stays(std::io::stdout().lock()))??)
        }
        MarketCommand::Export(copy) => with_ledger(&copy.folder, |ledger| ledger.export(&copy.file))
            .map(|()| note(format_args!("Wrote {}, which may be published.", copy.file.display()))),
        MarketCommand::Backup(copy) => with_ledger(&copy.folder, |ledger| ledger.backup(&copy.file)).map(|()| {
            note(format_args!(
                "Wrote {}. Keep it private: it holds the next seed, or a site's tags.",
                copy.file.display()
            ))
        }),
        MarketCommand::Verify { ledger, head, json } => {
            let (audit, is_site) = with_ledger(&ledger, |ledger| {
                Ok((ledger.verify(head.as_deref())?, ledger.scenario().charging().is_some()))
            })?;
            audit.is_rehearsal.then(|| terminal::warn(REHEARSAL));
            if audit.differing_answers > 0 {
                let answers = plural(audit.differing_answers, "recorded answer");
                terminal::warn(format_args!(
                    "today's solver differs on {answers}, though no more than two sound solvers may"
                ));
            }
            print(if json { format!("{:#}\n", json!(audit)) } else { verdict(&audit, is_site) })
        }
    }
}

fn in_ledger<T>(path: &Path, result: Result<T, Error>) -> Result<T, Failure> {
    result.map_err(|error| failure(path, error))
}

pub fn failure(path: &Path, error: Error) -> Failure {
    match error {
        Error::Study(error) => error.into(),
        Error::Unsound { .. } => Failure::Failed(format!("{} fails its audit: {error}", path.display())),
        _ => Failure::Failed(error.to_string()),
    }
}

fn with_ledger<T>(path: &Path, work: impl FnOnce(&mut Ledger) -> Result<T, Error>) -> Result<T, Failure> {
    in_ledger(path, Ledger::open(path).and_then(|mut ledger| work(&mut ledger)))
}

fn draft(market: &MarketScenario) -> Result<Draft, Failure> {
    let draft = crate::study::draft(&market.scenario, &market.set)?;
    Ok(market.policy.into_iter().fold(draft, |draft, policy| draft.set("policy", policy.name())))
}

fn amend(market: &MarketScenario) -> Result<(), Failure> {
    let draft = draft(market)?;
    let (amended, is_site) =
        with_ledger(&market.folder, |ledger| Ok((ledger.amend(&draft)?, ledger.scenario().charging().is_some())))?;
    amended.warnings.iter().for_each(terminal::warn);
    let done = if amended.is_repeat {
        "That scenario is in force already, so nothing changed.".to_owned()
    } else if is_site {
        "The scenario is in force. A service that is running takes it up within a second.".to_owned()
    } else {
        format!("The scenario is in force from interval {}. Publish:", amended.interval)
    };
    print(format!("{done}\n  head  {}\n", amended.head))
}

fn submission(input: &IntervalInput) -> Result<Submission, Failure> {
    let mut submission = Submission::new(input.interval)
        .with_cancelled(&input.cancel)
        .with_branches_out(&input.branch_out)
        .with_branches_back(&input.branch_back);
    if let Some(path) = &input.requests {
        submission = submission.with_requests(Source::file(path).map_err(Failure::bad_input)?);
    }
    if let Some(path) = &input.supply {
        submission = submission.with_supply(Source::file(path).map_err(Failure::bad_input)?);
    }
    Ok(submission)
}

fn clear(input: &IntervalInput, beacon: Option<&str>) -> Result<(), Failure> {
    let submission = beacon.into_iter().fold(submission(input)?, Submission::with_beacon);
    let mut ledger = in_ledger(&input.folder, Ledger::open(&input.folder))?;
    let cleared = in_ledger(&input.folder, ledger.clear(&submission))?;
    cleared.warnings.iter().for_each(terminal::warn);
    let mut table = Vec::new();
    let mut sheet = DecisionSheet::new(ledger.scenario(), &mut table)?;
    sheet.write(input.interval, cleared.decisions).and_then(|()| sheet.finish())?;
    print(table)?;
    let done = if cleared.is_repeat {
        "was cleared before with this input, so nothing changed. It gave"
    } else {
        "is cleared. Publish"
    };
    note(format_args!("Interval {} {done}:", input.interval));
    for (label, value) in [("head", cleared.head), ("seed", cleared.seed), ("next seed's hash", cleared.next_seed_hash)]
    {
        note(format_args!("  {label:18}{value}"));
    }
    Ok(())
}

fn standings(status: &Status) -> String {
    let when = status.next_time.as_ref().map(|time| format!(", at {time}")).unwrap_or_default();
    let mut text =
        format!("The policy is {}, and the next interval is {}{when}.\n", status.policy, status.next_interval);
    if status.next_seed_hash.is_empty() {
        let steps = plural(status.next_interval, "step");
        text = format!(
            "The policy is {}, and the site has made {steps}. What an account wanted is an estimate.\n",
            status.policy
        );
    }
    if status.is_rehearsal {
        text += &format!("Note that {REHEARSAL}.\n");
    }
    if status.waiting_requests > 0 {
        text += &format!("Not yet active: {}.\n", plural(status.waiting_requests, "request"));
    }
    if !status.branches_out.is_empty() {
        text += &terminal::wrapped(&format!("Branches that are out: {}.", name(&status.branches_out.join(", "), 1000)));
    }
    if !status.stored_mwh.is_empty() {
        let stored_mwh: f64 = status.stored_mwh.values().sum();
        let (unit, scale) = energy_unit(1e3 * stored_mwh);
        text +=
            &format!("Held in {}: {} {unit}.\n", plural(status.stored_mwh.len(), "store"), amount(scale * stored_mwh));
    }
    let hashes = [("head", &status.head), ("next seed's hash", &status.next_seed_hash)];
    text.extend(hashes.iter().filter(|own| !own.1.is_empty()).map(|(label, hash)| format!("  {label:18}{hash}\n")));
    let (unit, scale) = energy_unit(status.accounts.iter().map(|account| account.desired_mwh).sum());
    let header = ["Account".to_owned(), "Served".to_owned(), format!("Wanted ({unit})"), format!("Got ({unit})")];
    let rows = status.accounts.iter().map(|own| {
        vec![
            fpamm_report::words::account(&own.account, own.direction, 40),
            percent(own.ratio),
            amount(scale * own.desired_mwh),
            amount(scale * own.delivered_mwh),
        ]
    });
    text + &terminal::table((header.into(), rows.collect()), &[0])
}

fn verdict(audit: &Audit, is_site: bool) -> String {
    let (link, decision) = if is_site { ("step", "limit") } else { ("interval", "decision") };
    let history = match audit.vouched_for {
        Some(count) if count == audit.intervals => "The published hash vouches for all of it.".to_owned(),
        Some(count) => format!("The published hash vouches only for the first {}.", plural(count, link)),
        None => "To rule out a shortened or rewritten history, give --head a hash that was published.".to_owned(),
    };
    let starts: Vec<String> = audit.amendments.iter().map(usize::to_string).collect();
    let amended = if starts.is_empty() {
        String::new()
    } else {
        format!(" Its scenario was amended before {link} {}.", starts.join(", "))
    };
    let beacons = if is_site { String::new() } else { format!(" {} had a beacon.", plural(audit.with_beacon, link)) };
    let (links, decisions) = (plural(audit.intervals, link), plural(audit.decisions, decision));
    format!("Verified {links} and {decisions}.{beacons}{amended}\n  head  {}\n{history}\n", audit.head)
}
