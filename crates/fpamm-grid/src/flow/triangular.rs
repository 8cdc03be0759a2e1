//! Triangular solves, laid out so that the processor seldom waits or guesses wrong.

/// Nodes are put in a new order only within stretches of this many, which keeps those in use near each other in memory.
const STRETCH: usize = 2048;

/// A step of a solve: the target falls by this much of the source.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    target: u32,
    source: u32,
    value: f64,
}

impl Step {
    /// The step that adds `times` the source to the target.
    pub fn adding(target: usize, times: f64, source: usize) -> Self {
        Self { target: target as u32, source: source as u32, value: -times }
    }
}

/// The steps that apply the transpose of what `steps` apply.
pub(crate) fn transposed(steps: &[Step]) -> Vec<Step> {
    steps.iter().rev().map(|step| Step { target: step.source, source: step.target, ..*step }).collect()
}

#[inline(always)]
pub(crate) fn take_steps<const LANES: usize>(nodes: &mut [[f64; LANES]], steps: &[Step]) {
    for step in steps {
        let (source, target) = (nodes[step.source as usize], &mut nodes[step.target as usize]);
        *target = std::array::from_fn(|lane| target[lane] - step.value * source[lane]);
    }
}

/// Steps, gathered by target. Targets that do not wait for each other stand together, sorted by their number of steps.
#[derive(Debug, Default)]
pub(crate) struct Sweep {
    /// Each node, its number of steps, and what it is first multiplied by.
    targets: Vec<(u32, u32, f64)>,
    sources: Vec<(u32, f64)>,
}

impl Sweep {
    /// `nodes` has every node with its scale, in an order that puts each after its sources.
    pub fn new(nodes: impl Iterator<Item = (usize, f64)>, steps: &[Step]) -> Self {
        let mut nodes: Vec<(usize, f64)> = nodes.collect();
        let (mut sources, mut turns) = (vec![Vec::new(); nodes.len()], vec![0_u32; nodes.len()]);
        steps.iter().for_each(|step| sources[step.target as usize].push((step.source, step.value)));
        nodes.retain(|&(node, scale)| scale != 1.0 || !sources[node].is_empty());
        for stretch in nodes.chunks_mut(STRETCH) {
            for &(node, _) in stretch.iter() {
                turns[node] = 1 + sources[node].iter().map(|source| turns[source.0 as usize]).max().unwrap_or(0);
            }
            stretch.sort_by_key(|&(node, _)| (turns[node], sources[node].len()));
            stretch.iter().for_each(|&(node, _)| turns[node] = 0);
        }
        Self {
            targets: nodes.iter().map(|&(node, scale)| (node as u32, sources[node].len() as u32, scale)).collect(),
            sources: nodes.iter().flat_map(|&(node, _)| &sources[node]).copied().collect(),
        }
    }

    #[inline(always)]
    pub fn apply<const LANES: usize>(&self, nodes: &mut [[f64; LANES]]) {
        let mut rest = &self.sources[..];
        for &(target, count, scale) in &self.targets {
            let (own, start) = (&rest[..count as usize], &nodes[target as usize]);
            let mut sum: [f64; LANES] = std::array::from_fn(|lane| start[lane] * scale);
            rest = &rest[own.len()..];
            for &(source, value) in own {
                let source = &nodes[source as usize];
                sum = std::array::from_fn(|lane| sum[lane] - value * source[lane]);
            }
            nodes[target as usize] = sum;
        }
    }
}
