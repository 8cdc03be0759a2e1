//! Short tables of text, the same on a page and in a terminal.

use fpamm_sim::Results;
use fpamm_sim::results::{AccountResult, Bottleneck, Figures, PolicyResult, TierSummary};

use crate::words::{account, amount, count, energy_unit, estimate, name, percent, spread};

/// A header, and rows of as many cells.
pub type Table = (Vec<String>, Vec<Vec<String>>);

fn owned<const N: usize>(names: [&str; N]) -> Vec<String> {
    names.map(str::to_owned).into()
}

/// A row for each policy. A comparison shows each one's gain over the first, paired run by run.
pub fn policies(results: &Results) -> Table {
    let Some(first) = results.policies.first().map(|first| &first.summary) else { return Table::default() };
    let (unit, scale) = energy_unit(first.figures.desired_mwh + first.figures.essential_mwh);
    let short = if results.policies[0].stays.is_some() { "Stays short" } else { "Hours short" };
    let has_gain = results.policies.len() > 1;
    let mut header = owned(["Policy", "Worst account", "Served", &format!("Unserved ({unit})"), short]);
    header.splice(2..2, has_gain.then(|| format!("Over {}", name(&first.policy, 40))));
    let row = |policy: &PolicyResult| {
        let (figures, stderr) =
            (&policy.summary.figures, |figure: fn(Figures) -> f64| policy.summary.stderr.map(figure));
        let mut row = vec![
            name(&policy.summary.policy, 40),
            estimate(figures.worst_ratio, stderr(|all| all.worst_ratio)),
            estimate(figures.served_share, stderr(|all| all.served_share)),
            spread(scale * figures.unserved_mwh, stderr(|all| all.unserved_mwh).map(|stderr| scale * stderr)),
            policy.stays.as_ref().map_or_else(
                || spread(figures.loss_of_load_hours, stderr(|all| all.loss_of_load_hours)),
                |stays| amount(stays.short()),
            ),
        ];
        let gain = policy.difference.mean.worst_ratio;
        let size = estimate(gain.abs(), policy.difference.stderr.map(|all| all.worst_ratio)).replace('%', "");
        let gain = if policy.summary.policy == first.policy {
            String::new()
        } else {
            format!("{}{size}", if gain < 0.0 { '-' } else { '+' })
        };
        row.splice(2..2, has_gain.then_some(gain));
        row
    };
    let mut rows: Vec<Vec<String>> = results.policies.iter().map(row).collect();
    if let fpamm_sim::results::Bound::Known { worst_ratio, stderr, .. } = results.bound {
        let mut row = vec!["hindsight bound".to_owned(), estimate(worst_ratio, stderr)];
        row.resize(header.len(), String::new());
        rows.push(row);
    }
    (header, rows)
}

/// A row for each tier that had requests.
pub fn tiers(policy: &PolicyResult) -> Table {
    let (unit, scale) = energy_unit(policy.summary.figures.desired_mwh);
    let row = |tier: &TierSummary| {
        let served = estimate(tier.figures.served_share, tier.stderr.map(|stderr| stderr.served_share));
        vec![tier.tier.to_string(), served, amount(scale * tier.figures.desired_mwh), count(tier.requests as f64)]
    };
    let rows = policy.summary.tiers.iter().filter(|tier| tier.requests > 0).map(row);
    (owned(["Tier", "Served", &format!("Wanted ({unit})"), "Requests"]), rows.collect())
}

/// Positions in the policy's accounts, the worst served first.
pub(crate) fn worst_first(policy: &PolicyResult) -> Vec<usize> {
    let mut order: Vec<usize> = (0..policy.accounts.len()).collect();
    order.sort_by(|&left, &right| policy.accounts[left].figures.ratio.total_cmp(&policy.accounts[right].figures.ratio));
    order
}

/// The worst served of the accounts that went short, `most` at most.
pub fn worst_accounts(policy: &PolicyResult, most: usize) -> Table {
    let (unit, scale) = energy_unit(policy.summary.figures.desired_mwh);
    let row = |position: usize| {
        let AccountResult { name: own, figures, stderr, direction, refused_by_voltage, .. } =
            &policy.accounts[position];
        let (by_lines, refusals) =
            (figures.refused_by_lines, figures.refused_by_lines + figures.refused_by_supply + refused_by_voltage);
        let served = estimate(figures.ratio, stderr.map(|stderr| stderr.ratio));
        let share = |part: f64| percent(if refusals > 0.0 { part / refusals } else { 0.0 });
        let causes = match policy.stays.as_ref().and_then(|stays| stays.counts.get(position)) {
            Some(&(stays, short)) => [count(stays), amount(short)],
            None => [count(refusals), share(by_lines)],
        };
        let by_voltage = policy.voltages.as_ref().map(|_| share(*refused_by_voltage));
        [account(own, *direction, 30), served, amount(scale * figures.desired_mwh)]
            .into_iter()
            .chain(causes)
            .chain(by_voltage)
            .collect()
    };
    let is_short = |&position: &usize| policy.accounts[position].figures.ratio < 1.0 - 1e-9;
    let [one, other] = if policy.stays.is_some() { ["Stays", "Left short"] } else { ["Refusals", "By a line"] };
    let rows = worst_first(policy).into_iter().filter(is_short).take(most).map(row);
    let mut header = owned(["Worst accounts", "Served", &format!("Wanted ({unit})"), one, other]);
    header.extend(policy.voltages.as_ref().map(|_| "By voltage".to_owned()));
    (header, rows.collect())
}

/// The branches that refused the most requests, `most` at most, and whom each refused most often.
pub fn branches(policy: &PolicyResult, most: usize) -> Table {
    let row = |branch: &Bottleneck| {
        let line = format!("{}, bus {} to {}", name(&branch.name, 30), branch.from_bus, branch.to_bus);
        let loss = branch.after_losing.first().map(|lost| format!(", after losing {}", name(&lost.0, 30)));
        vec![
            format!("branch {line}{}", loss.unwrap_or_default()),
            amount(branch.refusals),
            most_hurt(policy, &branch.hurt),
        ]
    };
    (owned(["Lines that bind", "Refusals", "Mostly of"]), policy.bottlenecks.iter().take(most).map(row).collect())
}

fn most_hurt(policy: &PolicyResult, hurt: &[(usize, f64)]) -> String {
    let named = |&(account, refusals): &(usize, f64)| {
        Some(format!("{} ({})", name(&policy.accounts.get(account)?.name, 20), amount(refusals)))
    };
    format!("account {}", Vec::from_iter(hurt.iter().take(3).filter_map(named)).join(", "))
}

/// The buses whose voltage refused the most requests, `most` at most, and whom each refused most often.
pub fn voltages(results: &Results, policy: &PolicyResult, most: usize) -> Table {
    let places = results.feeder.iter().flat_map(|feeder| &feeder.buses);
    let mut buses = Vec::from_iter(
        places.zip(policy.voltages.iter().flat_map(|own| &own.buses)).filter(|own| !own.1.hurt.is_empty()),
    );
    buses.sort_by_cached_key(|own| std::cmp::Reverse(own.1.refusals().to_bits()));
    let rows = buses.into_iter().take(most).map(|(place, bus)| {
        let [low, high] = bus.voltages_pu;
        vec![
            format!("bus {}", place.number),
            format!("{low:.3} to {high:.3}"),
            amount(bus.refusals()),
            most_hurt(policy, &bus.hurt),
        ]
    });
    (owned(["Voltages that bind", "Per unit", "Refusals", "Mostly of"]), rows.collect())
}
