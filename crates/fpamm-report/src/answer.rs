//! What a study found, in a sentence or two.

use fpamm_sim::Results;
use fpamm_sim::results::PolicyResult;

use crate::adequacy;
use crate::words::{amount, estimate, name, percent, plural};

const TOO_CLOSE: &str = " That lead is within the noise: more runs would settle it.";

/// The policy whose worst account fares best. Ties go to the one that serves more, then to the first.
pub fn best(results: &Results) -> Option<&PolicyResult> {
    let key = |policy: &PolicyResult| (policy.summary.figures.worst_ratio, policy.summary.figures.served_share);
    results.policies.iter().reduce(|best, next| if key(next) > key(best) { next } else { best })
}

fn worst_ratio(policy: &PolicyResult) -> String {
    estimate(policy.summary.figures.worst_ratio, policy.summary.stderr.map(|stderr| stderr.worst_ratio))
}

/// Whether a lead is under two standard errors. They are not paired, which errs on the side of doubt.
fn is_too_close(best: &PolicyResult, other: &PolicyResult) -> bool {
    let lead = best.summary.figures.worst_ratio - other.summary.figures.worst_ratio;
    let stderrs = best.summary.stderr.zip(other.summary.stderr);
    stderrs.is_some_and(|(own, other)| lead > 0.0 && lead < 2.0 * own.worst_ratio.hypot(other.worst_ratio))
}

/// Who bears a shortage that is too rare to show in shares served.
fn rare_service(results: &Results, best: &PolicyResult) -> String {
    let lost = |policy: &PolicyResult| amount(1e6 * (1.0 - policy.summary.figures.worst_ratio));
    let (policy, of_run) = (name(&best.summary.policy, 40), if best.summary.runs > 1 { " of a run" } else { "" });
    let others = results.policies.iter().filter(|other| other.summary.policy != best.summary.policy);
    match others.max_by(|left, right| left.summary.figures.worst_ratio.total_cmp(&right.summary.figures.worst_ratio)) {
        None => format!("Under {policy}, the worst account{of_run} lost {} parts per million.", lost(best)),
        Some(second) => format!(
            "Those are the figures of {policy}, under which the worst account{of_run} loses least: {} parts per million, \
             against {} under {}.{}",
            lost(best),
            lost(second),
            name(&second.summary.policy, 40),
            if is_too_close(best, second) { TOO_CLOSE } else { "" }
        ),
    }
}

/// The study's answer in plain text: who fares worst, and under which policy that is least bad.
pub fn answer(results: &Results) -> String {
    let Some(best) = best(results) else { return "The study has no policy.".to_owned() };
    let has_accounts = best.summary.worst_account.is_some();
    if adequacy::is_about_adequacy(results) {
        let who = if has_accounts { Some(rare_service(results, best)) } else { adequacy::worst_bus(best) };
        return who.into_iter().fold(adequacy::losses(best), |text, who| format!("{text} {who}"));
    }
    let (policy, figures) = (name(&best.summary.policy, 40), &best.summary.figures);
    let Some(worst) = &best.summary.worst_account else { return "No account asked for any energy.".to_owned() };
    let served = percent(figures.served_share);
    let others = || results.policies.iter().filter(|other| other.summary.policy != best.summary.policy);
    let by_worst = |left: &&PolicyResult, right: &&PolicyResult| {
        left.summary.figures.worst_ratio.total_cmp(&right.summary.figures.worst_ratio)
    };
    let mut text = match others().max_by(by_worst) {
        None if figures.worst_ratio >= 1.0 => format!("Under {policy}, every account got all that it wanted."),
        None if best.summary.runs > 1 => format!(
            "Under {policy}, {served} of the energy wanted was served, and the worst account of a run got {} of what \
             it wanted. On average {} fared worst.",
            worst_ratio(best),
            name(worst, 40)
        ),
        None => format!(
            "Under {policy}, {served} of the energy wanted was served, and the worst account ({}) got {} of what it \
             wanted.",
            name(worst, 40),
            worst_ratio(best)
        ),
        Some(_) if others().all(|other| other.summary.figures.worst_ratio == figures.worst_ratio) => {
            format!("The policies do not differ here: the worst account gets {} of what it wants.", worst_ratio(best))
        }
        Some(second) => format!(
            "{policy} does best for the worst account, which gets {} of what it wants, against {} under {}. It serves \
             {served} of all the energy wanted.",
            worst_ratio(best),
            worst_ratio(second),
            name(&second.summary.policy, 40)
        ),
    };
    if others().any(|other| is_too_close(best, other)) {
        text += TOO_CLOSE;
    }
    if let Some(bound) = results.bound.worst_ratio() {
        text += &format!(" With hindsight the worst account could get {}.", percent(bound));
    }
    text
}

/// What ran, in plain text: its accounts, requests, intervals, runs and seed.
pub fn scope(results: &Results) -> String {
    let Some(summary) = results.policies.first().map(|policy| &policy.summary) else { return String::new() };
    format!(
        "{}, {}, {} of {} minutes, {}, seed {}.",
        plural(summary.accounts, "account"),
        plural(summary.requests as usize, "request"),
        plural(summary.intervals, "interval"),
        amount(60.0 * results.slot_hours),
        plural(summary.runs, "run"),
        summary.seed
    )
}
