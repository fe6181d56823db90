mod assembly;
mod caller;
mod libraries;
mod reads;
mod sampler;
