//! A request's story in plain words.

use fpamm_core::Direction;
use fpamm_ledger::{Attempt, Story};
use fpamm_report::words::{amount, name, percent, plural};
use fpamm_sim::Scenario;

use crate::terminal::wrapped;

/// `amount_mw` in k or M of `unit`, which is W or Wh.
fn measure(amount_mw: f64, unit: &str) -> String {
    if amount_mw < 1.0 {
        format!("{} k{unit}", amount(1e3 * amount_mw))
    } else {
        format!("{} M{unit}", amount(amount_mw))
    }
}

fn when(scenario: &Scenario, slot: usize) -> String {
    scenario.time(slot).map_or_else(|| slot.to_string(), |time| format!("{slot} ({time})"))
}

pub fn told(story: &Story, scenario: &Scenario) -> String {
    let (power, first) = (measure(story.power_mw, "W"), when(scenario, story.earliest));
    let last =
        usize::try_from(story.latest).ok().filter(|&last| last >= story.earliest).map(|last| when(scenario, last));
    let wish = match (story.energy_mwh.map(|energy_mwh| measure(energy_mwh, "Wh")), last) {
        (Some(energy), Some(last)) => format!("{energy} at up to {power}, from slot {first} to slot {last}"),
        (Some(energy), None) => format!("{energy}, in a stay that holds no whole slot"),
        (None, last) => {
            let until = last.filter(|last| *last != first).map(|last| format!(" or as late as slot {last}"));
            format!(
                "{power} for {}, to start in slot {first}{}",
                plural(story.duration, "slot"),
                until.unwrap_or_default()
            )
        }
    };
    let way = if story.direction == Direction::Export { "to export" } else { "for" };
    let factor = Some(story.power_factor)
        .filter(|&factor| factor != 1.0)
        .map(|factor| format!(", at a power factor of {factor}"));
    let (id, account) = (name(&story.id, 100), name(&story.account, 100));
    let bus =
        if scenario.grid().network().buses().len() > 1 { format!(" at bus {}", story.bus) } else { String::new() };
    let mut text = wrapped(&format!(
        "Request {id}, of account {account}{bus} in tier {}, was handed in for interval {}. It asked {way} {wish}{}.",
        story.tier,
        story.submitted,
        factor.unwrap_or_default()
    ));
    for attempt in &story.attempts {
        text += &format!(
            "\n{}",
            wrapped(&format!("Interval {}: {}", when(scenario, attempt.interval), episode(attempt, scenario)))
        );
    }
    let got = if story.delivered_mwh > 0.0 { measure(story.delivered_mwh, "Wh") } else { "nothing".to_owned() };
    text + &if story.is_open {
        format!("\nSo far it has got {got}. It is still open.\n")
    } else {
        format!("\nIn all it got {got}.\n")
    }
}

fn episode(attempt: &Attempt, scenario: &Scenario) -> String {
    let standing = attempt.served_share.map_or_else(
        || "The account was new".to_owned(),
        |share| format!("The account had got {} of what it wanted", percent(share)),
    );
    let (power, slot) = (measure(attempt.power_mw, "W"), when(scenario, attempt.start.unwrap_or(0)));
    let cause = obstacle(&attempt.reason, scenario);
    if attempt.status == "curtailed" {
        return format!("Its {power} in slot {slot} no longer fitted and was taken back, because {cause}. {standing}.");
    } else if attempt.status == "cancelled" {
        let freed = attempt.start.map(|_| format!(", which freed its {power} from slot {slot}")).unwrap_or_default();
        return format!("It was cancelled{freed}.");
    }
    let [place, places] = [attempt.draw + 1, attempt.draws].map(|count| count.saturating_sub(attempt.curtailments));
    let place = format!("number {place} of {places}");
    let turn = match attempt.odds {
        Some(odds) => {
            format!("and its chance of being drawn first was {}%. It was drawn as {place}", amount(100.0 * odds))
        }
        None => format!("and {} set the order. The request was tried as {place}", attempt.policy),
    };
    let outcome = if attempt.status == "scheduled" {
        format!("got {power} from slot {slot}")
    } else {
        format!("was refused, because {cause}")
    };
    format!("{standing}, {turn}, and {outcome}.")
}

fn obstacle(reason: &str, scenario: &Scenario) -> String {
    let network = scenario.grid().network();
    let ends = |branch: &str| {
        let found =
            network.branches().iter().enumerate().find(|(position, _)| network.branch_name(*position) == branch)?.1;
        let [from, to] = [found.from, found.to].map(|bus| network.buses()[bus.0].number);
        Some(format!(", from bus {from} to bus {to},"))
    };
    match reason.strip_prefix("branch ") {
        Some(both) if let Some((branch, lost)) = both.split_once(" after losing branch ") => {
            let (own, lost) = (name(branch, 60), name(lost, 60));
            format!(
                "the loss of branch {lost} would have overloaded branch {own}{}",
                ends(branch).unwrap_or_default().trim_end_matches(',')
            )
        }
        Some(branch) => {
            format!("branch {}{} would have been overloaded", name(branch, 60), ends(branch).unwrap_or_default())
        }
        None if reason.starts_with("voltage ") => {
            format!("the voltage at bus {} would have passed its limit", name(&reason[8..], 20))
        }
        None if reason == "supply" => "too little supply was left".to_owned(),
        None => "the operator's allocation gave it nothing".to_owned(),
    }
}
