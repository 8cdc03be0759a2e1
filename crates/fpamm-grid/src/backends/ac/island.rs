//! An island's circuit with the limits that it is held to.

use fpamm_core::{BusIndex, Reason, TOLERANCE_MW};

use crate::flow::ac::Phasor;
use crate::flow::ac::circuit::{Circuit, Form, Hold, Point, size};
use crate::flow::ac::ratings::Rating;

/// How far a voltage, per unit, or a loading may pass its limit.
pub(super) const TOLERANCE: f64 = 1e-8;
/// A limit with less room than this is near.
pub(super) const NEAR: f64 = 1e-3;
/// No voltage limit is higher.
pub(super) const HIGHEST_PU: f64 = 2.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Limit {
    /// A node's lowest voltage.
    Low(usize),
    High(usize),
    /// One of the island's ratings.
    Current(usize),
    /// The most that a reference can give.
    Give(usize),
    /// The most that it can take in.
    Take(usize),
}

/// A node's limits per unit, each with the bus whose limit it is.
pub(super) type Band = [(f64, BusIndex); 2];

#[derive(Debug)]
pub(super) struct Island {
    pub circuit: Circuit,
    /// By node. One that stands for no bus has none.
    bands: Vec<Option<Band>>,
    ratings: Vec<Rating>,
    /// The squares between which each node's voltage is near no limit.
    quiet_volts: Vec<[f64; 2]>,
    /// For each rating, its link and the square of the series current below which it is not near.
    pub quiet_series: Vec<(usize, f64)>,
    /// The nodes with generators that are not references.
    pub sources: Vec<usize>,
    /// For each reference, the least that its generators may give. It is negative.
    pub floors_mw: Vec<f64>,
    pub idle_draws: Vec<Phasor>,
    /// The flow with those, or a first guess if that does not converge.
    pub idle: Point,
    /// On a feeder whose voltages only fall with load: by node, the impedance of the way to the source.
    pub reaches: Option<Vec<f64>>,
}

/// The least and the most that a reference may give in a slot.
pub(super) type Range = [f64; 2];

/// A limit, and by how much a flow passes it. That is negative while there is room.
pub(super) type Excess = (Limit, f64);

impl Island {
    pub fn new(circuit: Circuit, bands: Vec<Option<Band>>, ratings: Vec<Rating>, idle_draws: Vec<Phasor>) -> Self {
        let quiet = |(band, node): (&Option<Band>, &crate::flow::ac::circuit::Node)| match band {
            Some([low, high]) if node.hold == Hold::Nothing => {
                [low.0 + NEAR, high.0 - NEAR].map(|limit| limit * limit / node.scale.norm_sqr())
            }
            _ => [0.0, f64::INFINITY],
        };
        let highest_pu = |node: usize| bands[node].map_or(HIGHEST_PU, |band| band[1].0 + TOLERANCE);
        let quiet_series = ratings.iter().map(|rating| {
            let current = rating.quiet_current(&circuit, 1.0 - NEAR, circuit.links[rating.link].ends.map(highest_pu));
            (rating.link, current * current)
        });
        let is_falling = |feed: &(usize, Phasor)| feed.1.re >= 0.0 && feed.1.im >= 0.0;
        let reaches = circuit.tree.as_ref().filter(|tree| tree.feeds.iter().all(is_falling)).map(|tree| {
            let mut reaches = vec![0.0; bands.len()];
            tree.feeds.iter().enumerate().rev().for_each(|(node, feed)| reaches[node] = reaches[feed.0] + size(feed.1));
            reaches
        });
        let mut idle = circuit.first_guess();
        if !circuit.solve(&mut idle, &idle_draws, Some(crate::flow::ac::circuit::EXACT)) {
            idle = circuit.first_guess();
        }
        Self {
            quiet_volts: bands.iter().zip(&circuit.nodes).map(quiet).collect(),
            quiet_series: quiet_series.collect(),
            floors_mw: vec![0.0; circuit.references.len()],
            sources: Vec::new(),
            circuit,
            bands,
            ratings,
            idle_draws,
            idle,
            reaches,
        }
    }

    pub fn band(&self, node: usize) -> Band {
        self.bands[node].unwrap_or([(0.0, BusIndex(0)), (HIGHEST_PU, BusIndex(0))])
    }

    /// The power by which a reference's limits are measured.
    fn scale_mw(limit: Limit, ranges: &[Range]) -> Option<f64> {
        match limit {
            Limit::Give(reference) => Some(ranges[reference][1].max(1e-3)),
            Limit::Take(reference) => Some((-ranges[reference][0]).clamp(1e-3, 1e9).max(ranges[reference][1].min(1e3))),
            _ => None,
        }
    }

    pub fn tolerance(limit: Limit, ranges: &[Range]) -> f64 {
        Self::scale_mw(limit, ranges).map_or(TOLERANCE, |scale_mw| TOLERANCE_MW / scale_mw)
    }

    /// How much room a search should leave at this limit, for each unit that it leaves at a rating.
    pub fn softness(limit: Limit, ranges: &[Range]) -> f64 {
        match (limit, Self::scale_mw(limit, ranges)) {
            (Limit::Give(own) | Limit::Take(own), Some(scale_mw)) => {
                ((ranges[own][1] - ranges[own][0]) / scale_mw).min(1.0)
            }
            (Limit::Current(_), _) => 1.0,
            _ => 0.1,
        }
    }

    pub fn excess(&self, limit: Limit, point: &Point, ranges: &[Range]) -> f64 {
        let scale_mw = || Self::scale_mw(limit, ranges).unwrap_or(1.0);
        match limit {
            Limit::Low(node) => self.band(node)[0].0 - self.circuit.voltage_pu(point, node),
            Limit::High(node) => self.circuit.voltage_pu(point, node) - self.band(node)[1].0,
            Limit::Current(rating) => self.ratings[rating].loading(&self.circuit, point).0 - 1.0,
            Limit::Give(reference) => (point.given_mw[reference] - ranges[reference][1]) / scale_mw(),
            Limit::Take(reference) => (ranges[reference][0] - point.given_mw[reference]) / scale_mw(),
        }
    }

    /// Calls `found` with every limit that is near or broken, and how far it is passed beyond its tolerance.
    #[inline]
    pub fn scan(&self, point: &Point, ranges: &[Range], mut found: impl FnMut(Excess)) {
        let mut test = |limit| found((limit, self.excess(limit, point, ranges) - Self::tolerance(limit, ranges)));
        for (node, (volt, &[low, high])) in point.volts.iter().zip(&self.quiet_volts).enumerate() {
            let square = volt.norm_sqr();
            if square < low {
                test(Limit::Low(node));
            }
            if square > high {
                test(Limit::High(node));
            }
        }
        for (rating, &(link, quiet)) in self.quiet_series.iter().enumerate() {
            if point.series[link].norm_sqr() >= quiet {
                test(Limit::Current(rating));
            }
        }
        (0..ranges.len()).flat_map(|own| [Limit::Give(own), Limit::Take(own)]).for_each(test);
    }

    /// The limit with the least room. It is broken if its figure is above zero.
    pub fn worst(&self, point: &Point, ranges: &[Range]) -> Excess {
        let mut worst = (Limit::Give(0), f64::NEG_INFINITY);
        self.scan(point, ranges, |excess| worst = if excess.1 > worst.1 { excess } else { worst });
        worst
    }

    /// Up to `most` broken limits, the worst first. Of neighbours' voltages, only the worst counts.
    pub fn broken(&self, point: &Point, ranges: &[Range], most: usize) -> Vec<Limit> {
        let (mut broken, mut passed) = (Vec::new(), vec![0.0; self.bands.len()]);
        self.scan(point, ranges, |excess| broken.extend((excess.1 > 0.0).then_some(excess)));
        let node_of = |limit| if let Limit::Low(node) | Limit::High(node) = limit { Some(node) } else { None };
        broken.iter().for_each(|&(limit, by)| node_of(limit).into_iter().for_each(|node| passed[node] = by));
        let mut is_outdone = vec![false; passed.len()];
        for [one, other] in self.circuit.links.iter().map(|link| link.ends).filter(|ends| ends[0] != ends[1]) {
            is_outdone[if (passed[one], one) < (passed[other], other) { one } else { other }] = true;
        }
        broken.retain(|excess| node_of(excess.0).is_none_or(|node| !is_outdone[node]));
        broken.sort_by(|left, right| right.1.total_cmp(&left.1));
        broken.into_iter().take(most).map(|excess| excess.0).collect()
    }

    /// For each node, how much a limit's excess rises with each MW (the real part) and MVAr that it takes.
    pub fn slopes(&self, limit: Limit, point: &mut Point, draws: &[Phasor], ranges: &[Range]) -> Option<Vec<Phasor>> {
        let voltage = |node: usize, sign: f64| Form {
            volt: Some((node, sign * self.circuit.voltage_pu(point, node) / point.volts[node])),
            ..Form::default()
        };
        let given = |reference: usize, sign: f64| Form {
            given: Self::scale_mw(limit, ranges).map(|scale_mw| (self.circuit.references[reference], sign / scale_mw)),
            ..Form::default()
        };
        let form = match limit {
            Limit::Low(node) => voltage(node, -1.0),
            Limit::High(node) => voltage(node, 1.0),
            Limit::Current(rating) => self.ratings[rating].form(&self.circuit, point),
            Limit::Give(reference) => given(reference, 1.0),
            Limit::Take(reference) => given(reference, -1.0),
        };
        self.circuit.slopes(point, draws, &form)
    }

    /// Whether the limit has a corner, past which its slopes foresee too little: a rating of both current and MVA.
    pub fn has_corner(&self, limit: Limit) -> bool {
        matches!(limit, Limit::Current(rating) if self.ratings[rating].limits_power)
    }

    pub fn reason(&self, limit: Limit) -> Reason {
        match limit {
            Limit::Low(node) => Reason::Voltage(self.band(node)[0].1),
            Limit::High(node) => Reason::Voltage(self.band(node)[1].1),
            Limit::Current(rating) => {
                self.circuit.links[self.ratings[rating].link].branch.map_or(Reason::Supply, Reason::Branch)
            }
            Limit::Give(_) | Limit::Take(_) => Reason::Supply,
        }
    }

    pub fn max_loading(&self, point: &Point) -> f64 {
        self.ratings.iter().map(|rating| rating.loading(&self.circuit, point).0).fold(0.0, f64::max)
    }
}
