mod assembly;
mod caller;
mod reads;
mod sampler;
