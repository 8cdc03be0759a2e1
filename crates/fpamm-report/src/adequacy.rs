//! A planner's figures in words: how often load is lost, how badly, and who bears it.

use fpamm_sim::Results;
use fpamm_sim::results::{PolicyResult, ShedBus, Summary};

use crate::tables::Table;
use crate::words::{amount, energy_unit, name, percent, spread};

/// Below this many parts per million, a share that was served says little, and what was lost says more.
const RARE_PPM: f64 = 2000.0;
/// With fewer runs, the tail is just the worst of them.
const LEAST_RUNS_FOR_TAIL: usize = 20;
/// Whole requests are worth a word from this share of the unserved energy.
const NOTABLE_STRANDING: f64 = 0.05;

/// Whether a study is about rare shortage, or about essential load alone.
pub fn is_about_adequacy(results: &Results) -> bool {
    let is_rare = |policy: &PolicyResult| {
        let Summary { figures, adequacy, .. } = &policy.summary;
        let is_essential = figures.desired_mwh == 0.0 && figures.essential_mwh > 0.0;
        adequacy.is_some_and(|own| {
            is_essential || (own.unserved_ppm > 0.0 && own.unserved_ppm < RARE_PPM && policy.stays.is_none())
        })
    };
    results.policies.iter().all(is_rare)
}

fn unit(summary: &Summary) -> (&'static str, f64) {
    energy_unit(summary.figures.desired_mwh + summary.figures.essential_mwh)
}

fn unserved(summary: &Summary) -> String {
    let (unit, scale) = unit(summary);
    let stderr = summary.stderr.map(|stderr| scale * stderr.unserved_mwh);
    format!("{} {unit}", spread(scale * summary.figures.unserved_mwh, stderr))
}

/// How much was lost, and how often, in a sentence.
pub(crate) fn losses(policy: &PolicyResult) -> String {
    let (summary, own) = (&policy.summary, policy.summary.adequacy.unwrap_or_default());
    if summary.figures.unserved_mwh == 0.0 {
        return "All essential load was served.".to_owned();
    }
    let hours = spread(summary.figures.loss_of_load_hours, summary.stderr.map(|stderr| stderr.loss_of_load_hours));
    let (per_run, ppm) = (if summary.runs > 1 { " in a run" } else { "" }, amount(own.unserved_ppm));
    let share =
        if own.unserved_ppm < RARE_PPM { format!("{ppm} parts per million") } else { percent(own.unserved_ppm / 1e6) };
    let hours = if hours == "1" { "1 hour".to_owned() } else { format!("{hours} hours") };
    format!("Load was lost for {hours}{per_run}, and {} went unserved: {share}.", unserved(summary))
}

/// Which bus had the largest share of its essential load shed, in a sentence.
pub(crate) fn worst_bus(policy: &PolicyResult) -> Option<String> {
    let (first, last) = (policy.shed.first()?, policy.shed.last().filter(|_| policy.shed.len() > 1)?);
    let share = |own: &ShedBus| own.shed_mwh / own.essential_mwh;
    let alike = policy.shed.iter().filter(|own| share(first) < 1.01 * share(own)).count();
    Some(if share(first) < 1.01 * share(last) {
        "The buses that lost load lost like shares of it.".to_owned()
    } else if alike > 1 {
        format!("{alike} buses lost like shares, and the others less.")
    } else {
        format!("Bus {} lost the largest share, mostly {}.", first.bus, cause(&first.causes.first()?.0))
    })
}

fn cause(words: &str) -> String {
    match words {
        "supply" => "for want of supply".to_owned(),
        "island" => "for want of supply in its island".to_owned(),
        _ if let Some(bus) = words.strip_prefix("voltage ") => format!("because of the voltage at bus {bus}"),
        _ => format!("because of {}", name(words, 80)),
    }
}

/// What to set, if much is unserved only because requests are served whole.
pub fn whole_requests(results: &Results, policy: &PolicyResult) -> Option<String> {
    let (stranded_mwh, unserved_mwh) = (policy.summary.adequacy?.stranded_mwh, policy.summary.figures.unserved_mwh);
    (is_about_adequacy(results) && stranded_mwh > NOTABLE_STRANDING * unserved_mwh).then(|| {
        format!(
            "A request is served whole or not at all, so {} of the unserved energy was lost while some supply lay idle. \
             Smaller requests lose less: raise `demand.requests_per_account`, or set `demand.essential_share = 1` to shed \
             only what is lacking.",
            percent(stranded_mwh / unserved_mwh)
        )
    })
}

/// Names and values of those of a planner's figures that say something.
pub fn facts(policy: &PolicyResult) -> Vec<[String; 2]> {
    let (summary, (unit, scale)) = (&policy.summary, unit(&policy.summary));
    let Some((own, risk)) = summary.adequacy.zip(summary.risk) else { return Vec::new() };
    let (is_short, stderr) = (own.loss_of_load_events > 0.0 && policy.stays.is_none(), summary.adequacy_stderr);
    let energy = |energy_mwh: f64| format!("{} {unit}", amount(scale * energy_mwh));
    let ppm = spread(own.unserved_ppm, stderr.map(|all| all.unserved_ppm));
    let events = spread(own.loss_of_load_events, stderr.map(|all| all.loss_of_load_events));
    let tail = [risk.unserved_p95_mwh, risk.unserved_p99_mwh, risk.unserved_cvar95_mwh].map(energy);
    let is_rare = is_short && (own.unserved_ppm < RARE_PPM || summary.figures.essential_shed_mwh > 0.0);
    let facts = [
        (is_rare, "Days short", spread(own.loss_of_load_days, stderr.map(|all| all.loss_of_load_days))),
        (is_rare, "Events", format!("{events}, of {} hours on average", amount(risk.mean_event_hours))),
        (is_rare, "Unserved", format!("{}, or {ppm} parts per million", unserved(summary))),
        (
            is_short && summary.runs >= LEAST_RUNS_FOR_TAIL,
            "In a bad run",
            format!("{} (1 in 20), {} (1 in 100), {} (mean of the worst 5%)", tail[0], tail[1], tail[2]),
        ),
        (
            own.charged_mwh + own.discharged_mwh > 0.0,
            "Storage",
            format!("gave {}, and took {}", energy(own.discharged_mwh), energy(own.charged_mwh)),
        ),
    ];
    facts.into_iter().filter(|fact| fact.0).map(|(_, name, value)| [name.to_owned(), value]).collect()
}

/// The account that lost the largest share of its energy over all runs, with that share in parts per million.
pub(crate) fn worst_account(policy: &PolicyResult) -> Option<(&str, f64)> {
    let asking = policy.accounts.iter().filter(|own| own.figures.desired_mwh > 0.0);
    let losses = asking.map(|own| (own.name.as_str(), 1e6 * own.figures.unserved_mwh / own.figures.desired_mwh));
    losses.reduce(|worst, next| if next.1 > worst.1 { next } else { worst })
}

/// A row for each policy, of what it loses.
pub fn policies(results: &Results) -> Table {
    let Some(first) = results.policies.first().map(|first| &first.summary) else { return Table::default() };
    let ((unit, scale), has_accounts) = (unit(first), first.worst_account.is_some());
    let mut header =
        Vec::from(["Policy", "Hours short", &format!("Unserved ({unit})"), "All (ppm)"].map(str::to_owned));
    header.extend(
        ["A run's worst (ppm)", "Worst over runs (ppm)"]
            .into_iter()
            .take(if has_accounts { 2 } else { 0 })
            .map(str::to_owned),
    );
    let row = |policy: &PolicyResult| {
        let Summary { figures, stderr, adequacy, .. } = &policy.summary;
        let mut row = vec![
            name(&policy.summary.policy, 40),
            spread(figures.loss_of_load_hours, stderr.map(|all| all.loss_of_load_hours)),
            spread(scale * figures.unserved_mwh, stderr.map(|all| scale * all.unserved_mwh)),
            amount(adequacy.unwrap_or_default().unserved_ppm),
        ];
        if let Some((account, ppm)) = worst_account(policy) {
            row.push(spread(1e6 * (1.0 - figures.worst_ratio), stderr.map(|all| 1e6 * all.worst_ratio)));
            row.push(format!("{} ({})", amount(ppm), name(account, 12)));
        }
        row
    };
    let mut rows = Vec::from_iter(results.policies.iter().map(row));
    if let Some(bound) = results.bound.worst_ratio().filter(|_| has_accounts) {
        rows.push(["hindsight bound", "", "", "", &amount(1e6 * (1.0 - bound)), ""].map(str::to_owned).into());
    }
    (header, rows)
}

/// The buses that had the largest share of their essential load shed, `most` at most.
pub fn shed(policy: &PolicyResult, most: usize) -> Table {
    let (unit, scale) = unit(&policy.summary);
    let row = |own: &ShedBus| {
        let cause = |(words, mwh): &(String, f64)| format!("{} ({})", name(words, 50), percent(mwh / own.shed_mwh));
        vec![
            format!("bus {}", own.bus),
            amount(scale * own.shed_mwh),
            amount(1e6 * own.shed_mwh / own.essential_mwh),
            amount(own.loss_of_load_hours),
            Vec::from_iter(own.causes.iter().take(2).map(cause)).join(", "),
        ]
    };
    let header = ["Essential load shed", unit, "ppm", "Hours", "Because of"].map(str::to_owned);
    (header.into(), policy.shed.iter().take(most).map(row).collect())
}
