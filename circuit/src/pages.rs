//! Where each limb of each place lies among one group's vectors of a reply.
//!
//! A page is as many limbs as a lane has slots, and takes a vector for each place. If the last
//! page is mostly empty, several of its places share a vector.

use hushql_common::plan::Output;
use hushql_common::schema::Schema;
use hushql_lattice::Evaluator;
use rayon::prelude::*;

use crate::lanes::Lanes;
use crate::record;

#[derive(Clone, Copy)]
pub(crate) struct Pages {
    lanes: Lanes,
    /// The limbs in a record. A reply of counts alone has none.
    pub limbs: usize,
}

impl Pages {
    pub fn new(schema: &Schema, output: &Output, lanes: Lanes) -> Self {
        let limbs = match output {
            Output::Rows { columns, .. } if lanes.places > 0 => record::limbs(schema, columns),
            _ => 0,
        };
        Self { lanes, limbs }
    }

    pub fn count(&self) -> usize {
        self.limbs.div_ceil(self.lanes.width)
    }

    /// The limbs on a page.
    fn limbs_on(&self, page: usize) -> usize {
        self.lanes.width.min(self.limbs - page * self.lanes.width)
    }

    /// The places of a page that share a vector.
    fn sharing(&self, page: usize) -> usize {
        self.lanes.width / self.limbs_on(page)
    }

    /// The vectors of one group.
    pub fn vectors(&self) -> usize {
        let places = self.lanes.places;
        self.count().checked_sub(1).map_or(0, |last| {
            last * places + places.div_ceil(self.sharing(last))
        })
    }

    /// The vectors of all groups.
    pub fn all_vectors(&self) -> usize {
        self.lanes.filled_groups() * self.vectors()
    }

    /// The vector, and the position in a lane.
    pub fn locate(&self, place: usize, limb: usize) -> (usize, usize) {
        let (width, page) = (self.lanes.width, limb / self.lanes.width);
        let moved = place % self.sharing(page) * self.limbs_on(page);
        (
            page * self.lanes.places + place / self.sharing(page),
            (limb + width - moved) % width,
        )
    }

    /// A page's vectors, from one for each place.
    pub fn pack<E: Evaluator>(&self, e: &E, page: usize, places: Vec<E::Vector>) -> Vec<E::Vector> {
        let make_room =
            |packed| (0..self.limbs_on(page)).fold(packed, |packed, _| self.lanes.step(e, &packed));
        let pack = |places: Vec<_>| {
            places
                .into_iter()
                .rev()
                .reduce(|packed, place| e.add(&make_room(packed), &place))
        };
        places
            .into_par_iter()
            .chunks(self.sharing(page))
            .filter_map(pack)
            .collect()
    }
}
