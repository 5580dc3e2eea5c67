//! Means with confidence intervals.

use serde::Serialize;

/// The 97.5th percentile of Student's t, for 1 to 10 degrees of freedom.
const STUDENT_T: [f64; 10] =
    [12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262, 2.228];

/// A mean of independent samples.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The mean.
    pub mean: f64,
    /// Half the width of its 95% confidence interval. One sample gives none.
    pub ci95: Option<f64>,
    /// The number of samples.
    pub samples: usize,
}

impl Estimate {
    /// The mean of `samples`, or zero if there are none, with Student's interval.
    pub fn of(samples: &[f64]) -> Self {
        let count = samples.len() as f64;
        let mean = samples.iter().fold(0.0, |sum, sample| sum + sample) / count.max(1.0);
        let ci95 = (samples.len() > 1).then(|| {
            let variance = samples.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / (count - 1.0);
            student_t(samples.len() - 1) * (variance / count).sqrt()
        });
        Self { mean, ci95, samples: samples.len() }
    }
}

fn student_t(freedom: usize) -> f64 {
    // Past the table, the Cornish-Fisher expansion about the normal is good to three decimals.
    let n = freedom as f64;
    let expansion = 1.96 + 2.372 / n + 2.823 / n.powi(2) + 2.556 / n.powi(3);
    STUDENT_T.get(freedom - 1).copied().unwrap_or(expansion)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_equal_the_textbook() {
        let estimate = Estimate::of(&[1.0, 2.0, 3.0]);
        assert_eq!(estimate.mean, 2.0);
        assert!((estimate.ci95.unwrap() - 2.484).abs() < 1e-3);
        assert_eq!(Estimate::of(&[5.0]).ci95, None);
        for (freedom, t) in [(11, 2.201), (19, 2.093), (120, 1.980)] {
            assert!((student_t(freedom) - t).abs() < 1e-3, "{freedom}");
        }
    }
}
