pub fn tune(name: &str, default: f32) -> f32 {
    std::env::var(name).ok().map_or(default, |value| value.parse().unwrap())
}
