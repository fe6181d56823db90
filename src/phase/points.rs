//! Chooses the *points*: the markers, spread along the scaffold, at which neighbours are looked up.

/// There is a point in each stretch of this many markers, however short it is on the map.
const MAX_SPACING_MARKERS: usize = 64;

/// Cuts the markers into short stretches, and takes one marker from each. Given a stretch's length, `pick` says which.
pub fn choose_points(cm: &[f32], spacing_cm: f32, mut pick: impl FnMut(usize) -> usize) -> Vec<usize> {
    let mut points = Vec::new();
    let mut start = 0;
    while start < cm.len() {
        let candidates = cm[start..].iter().take(MAX_SPACING_MARKERS);
        let length = candidates.take_while(|&&marker_cm| marker_cm - cm[start] < spacing_cm).count().max(1);
        points.push(start + pick(length));
        start += length;
    }
    points
}
