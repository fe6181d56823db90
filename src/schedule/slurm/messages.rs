//! Tells the user of submissions and setbacks.

use std::cell::RefCell;
use std::collections::BTreeSet;

pub struct SlurmMessages<'a> {
    tell: &'a dyn Fn(String),
    /// The messages that are not to be repeated.
    told: RefCell<BTreeSet<String>>,
}

impl<'a> SlurmMessages<'a> {
    pub fn new(tell: &'a dyn Fn(String)) -> Self {
        Self { tell, told: RefCell::default() }
    }

    pub fn tell(&self, message: String) {
        (self.tell)(message);
    }

    pub fn tell_once(&self, message: String) {
        if self.told.borrow_mut().insert(message.clone()) {
            self.tell(message);
        }
    }
}
