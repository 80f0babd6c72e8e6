//! The private SELECT circuit and its planner.
