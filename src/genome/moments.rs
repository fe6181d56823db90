//! The sums from which a correlation follows.

/// The number of pairs (x, y), and the sums of x, y, x², y² and xy over them.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Moments {
    pub n: f64,
    pub x: f64,
    pub y: f64,
    pub xx: f64,
    pub yy: f64,
    pub xy: f64,
}

impl Moments {
    #[inline]
    pub fn add(&mut self, x: f64, y: f64) {
        self.merge(&Self { n: 1.0, x, y, xx: x * x, yy: y * y, xy: x * y });
    }

    #[inline]
    pub fn merge(&mut self, other: &Self) {
        self.n += other.n;
        self.x += other.x;
        self.y += other.y;
        self.xx += other.xx;
        self.yy += other.yy;
        self.xy += other.xy;
    }

    /// Pearson's correlation, unless x or y never varies.
    pub fn correlation(&self) -> Option<f64> {
        let Self { n, x, y, xx, yy, xy } = *self;
        let x_spread = n * xx - x * x;
        let y_spread = n * yy - y * y;
        // Rounding can leave a constant a spread just above zero.
        let varies = x_spread > 1e-12 * n * xx && y_spread > 1e-12 * n * yy;
        varies.then(|| (n * xy - x * y) / (x_spread * y_spread).sqrt())
    }

    pub fn r2(&self) -> Option<f64> {
        self.correlation().map(|r| r * r)
    }
}
