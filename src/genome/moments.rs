//! The sums from which a correlation follows.

#[derive(Clone, Copy, Debug, Default, PartialEq)]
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
        (self.n, self.x, self.y) = (self.n + other.n, self.x + other.x, self.y + other.y);
        (self.xx, self.yy, self.xy) = (self.xx + other.xx, self.yy + other.yy, self.xy + other.xy);
    }

    /// Pearson's, unless one side never varies.
    pub fn correlation(&self) -> Option<f64> {
        let Self { n, x, y, xx, yy, xy } = *self;
        let spreads = [n * xx - x * x, n * yy - y * y];
        // Rounding can leave a constant side a spread just above zero.
        let varies = spreads[0] > 1e-12 * n * xx && spreads[1] > 1e-12 * n * yy;
        varies.then(|| (n * xy - x * y) / (spreads[0] * spreads[1]).sqrt())
    }

    pub fn r2(&self) -> Option<f64> {
        self.correlation().map(|r| r * r)
    }
}
