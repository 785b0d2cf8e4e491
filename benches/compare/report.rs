//! Figures with their spread, and the targets that they are held to.

use std::fmt;
use std::time::Instant;

use indexmap::IndexMap;

use crate::Result;

/// Repeated measurements of one thing, sorted.
#[derive(Clone)]
pub struct Samples(Vec<f64>);

impl FromIterator<f64> for Samples {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut values = Vec::from_iter(values);
        values.sort_by(f64::total_cmp);
        Self(values)
    }
}

impl From<f64> for Samples {
    fn from(value: f64) -> Self {
        Self(vec![value])
    }
}

impl Samples {
    pub fn quantile(&self, share: f64) -> f64 {
        self.0.get((self.0.len().saturating_sub(1) as f64 * share).round() as usize).copied().unwrap_or(f64::NAN)
    }

    pub fn median(&self) -> f64 {
        self.quantile(0.5)
    }

    pub fn times(&self, factor: f64) -> Self {
        self.0.iter().map(|value| value * factor).collect()
    }
}

/// The seconds that `work` takes.
pub fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<f64> {
    let start = Instant::now();
    std::hint::black_box(work()?);
    Ok(start.elapsed().as_secs_f64())
}

/// Times two things in turn, so that a busy moment falls on both.
pub fn in_turn<A, B>(
    rounds: usize,
    mut a: impl FnMut(usize) -> Result<A>,
    mut b: impl FnMut(usize) -> Result<B>,
) -> Result<(Samples, Samples)> {
    let pairs = (0..rounds).map(|round| Ok((timed(|| a(round))?, timed(|| b(round))?))).collect::<Result<Vec<_>>>()?;
    Ok((pairs.iter().map(|pair| pair.0).collect(), pairs.iter().map(|pair| pair.1).collect()))
}

pub fn rounded(value: f64) -> String {
    let decimals = if value >= 100.0 {
        0
    } else if value >= 10.0 {
        1
    } else if value >= 0.1 {
        2
    } else {
        3
    };
    format!("{value:.decimals$}")
}

/// What a ratio should be.
#[derive(Clone, Copy)]
pub enum Goal {
    AtLeast(f64),
    AtMost(f64),
}

impl Goal {
    /// How many times better than the goal a ratio is. Under 1 is a miss.
    fn margin(self, ratio: f64) -> f64 {
        match self {
            Self::AtLeast(goal) => ratio / goal,
            Self::AtMost(goal) => goal / ratio,
        }
    }
}

impl fmt::Display for Goal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::AtLeast(goal) => write!(f, "≥ {goal}"),
            Self::AtMost(goal) => write!(f, "≤ {goal}"),
        }
    }
}

#[derive(Default)]
pub struct Report {
    workloads: Vec<String>,
    /// By name, then by the number of the workload.
    figures: IndexMap<String, IndexMap<usize, Samples>>,
    targets: IndexMap<String, (Goal, IndexMap<usize, f64>)>,
    skipped: Vec<String>,
}

impl Report {
    pub fn begin(&mut self, workload: &str) {
        self.workloads.push(workload.to_owned());
    }

    /// Records a figure, whose name ends in its unit, and returns its median.
    pub fn figure(&mut self, name: &str, samples: impl Into<Samples>) -> f64 {
        let samples = samples.into();
        let median = samples.median();
        eprintln!("{name}: {}", rounded(median));
        self.figures.entry(name.to_owned()).or_default().insert(self.workloads.len() - 1, samples);
        median
    }

    /// The median of a figure of the current workload. It is not a number if that was not measured.
    pub fn median(&self, name: &str) -> f64 {
        let samples = self.figures.get(name).and_then(|figures| figures.get(&(self.workloads.len() - 1)));
        samples.map_or(f64::NAN, Samples::median)
    }

    /// Of several ratios with one name, the worst is kept. One that is not a number is left out.
    pub fn target(&mut self, name: &str, goal: Goal, ratio: f64) {
        if ratio.is_nan() {
            return;
        }
        eprintln!("{name} ({goal}): {}", rounded(ratio));
        let (_, ratios) = self.targets.entry(name.to_owned()).or_insert((goal, IndexMap::new()));
        let worst = ratios.entry(self.workloads.len() - 1).or_insert(ratio);
        if goal.margin(ratio) < goal.margin(*worst) {
            *worst = ratio;
        }
    }

    /// Holds the slowest hundredth of some times to their median.
    pub fn tail(&mut self, name: &str, times: &Samples) {
        self.target(&format!("p99 of {name}, to its median"), Goal::AtMost(5.0), times.quantile(0.99) / times.median());
    }

    pub fn skipped(&mut self, why: String) {
        if !self.skipped.contains(&why) {
            self.skipped.push(why);
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (columns, names) = (0..self.workloads.len(), self.workloads.join(" | "));
        let rule = "---|".repeat(columns.len());
        writeln!(f, "| ratio | target | {names} |\n|---|---|{rule}")?;
        for (name, (goal, ratios)) in &self.targets {
            let cell = |ratio: &f64| rounded(*ratio) + if goal.margin(*ratio) < 1.0 { " **missed**" } else { "" };
            let cells: Vec<_> =
                columns.clone().map(|column| ratios.get(&column).map(cell).unwrap_or_default()).collect();
            writeln!(f, "| {name} | {goal} | {} |", cells.join(" | "))?;
        }
        writeln!(f, "\n| median (10th to 90th percentile) | {names} |\n|---|{rule}")?;
        for (name, figures) in &self.figures {
            let cell = |samples: &Samples| match samples.0.len() {
                1 => rounded(samples.median()),
                _ => format!(
                    "{} ({}–{})",
                    rounded(samples.median()),
                    rounded(samples.quantile(0.1)),
                    rounded(samples.quantile(0.9))
                ),
            };
            let cells: Vec<_> =
                columns.clone().map(|column| figures.get(&column).map(cell).unwrap_or_default()).collect();
            writeln!(f, "| {name} | {} |", cells.join(" | "))?;
        }
        self.skipped.iter().try_for_each(|why| writeln!(f, "\nNot run: {why}."))
    }
}
