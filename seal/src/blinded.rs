//! The client's side: keys are blinded, and their evaluations checked and unblinded.

use hushql_common::index::{IndexKey, Seal};
use rayon::prelude::*;
use voprf::{EvaluationElement, Group, Proof, Ristretto255, VoprfClient};

use crate::random::Random;
use crate::row::{self, RowKey};
use crate::{ELEMENT_BYTES, Error, PROOF_BYTES, PROOF_KEYS, evaluation_bytes};

/// Keys whose evaluations are awaited.
pub struct Blinded(Vec<(Vec<u8>, VoprfClient<Ristretto255>)>);

impl Blinded {
    /// Returns what to send too. Padding, which is `None`, costs the same work and looks the same.
    pub fn new(index: IndexKey, keys: &[Option<String>]) -> Result<(Self, Vec<u8>), Error> {
        Self::of_inputs(
            keys.iter()
                .map(|key| row::input(index, key.as_deref().unwrap_or_default()).into())
                .collect(),
        )
    }

    pub(crate) fn of_inputs(inputs: Vec<Vec<u8>>) -> Result<(Self, Vec<u8>), Error> {
        let blind = |input: Vec<u8>| {
            let blinded = VoprfClient::<Ristretto255>::blind(&input, &mut Random)?;
            Ok(((input, blinded.state), blinded.message.serialize()))
        };
        let (states, messages): (_, Vec<_>) = inputs
            .into_par_iter()
            .with_min_len(16)
            .map(blind)
            .collect::<Result<_, Error>>()?;
        Ok((Self(states), messages.into_iter().flatten().collect()))
    }

    /// Whether this fails depends on what was sent and received, and not on the keys.
    pub fn finish(self, seal: Seal, evaluations: &[u8]) -> Result<Vec<RowKey>, Error> {
        if evaluations.len() != evaluation_bytes(self.0.len()) {
            return Err(Error::Malformed);
        }
        let public_key = Ristretto255::deserialize_elem(&seal.public_key)?;
        let run = |(own, bytes): (&[(Vec<u8>, _)], &[u8])| {
            let (elements, proof) = bytes.split_at(bytes.len() - PROOF_BYTES);
            let elements: Vec<_> = elements
                .chunks(ELEMENT_BYTES)
                .map(EvaluationElement::deserialize)
                .collect::<Result<_, _>>()?;
            let (inputs, states): (Vec<Vec<u8>>, Vec<VoprfClient<Ristretto255>>) =
                own.iter().cloned().unzip();
            let outputs = VoprfClient::batch_finalize(
                &inputs,
                &states,
                &elements,
                &Proof::deserialize(proof)?,
                public_key,
            )?;
            outputs
                .map(|output| Ok(RowKey::new(&output?)))
                .collect::<Result<Vec<_>, Error>>()
        };
        let runs = self
            .0
            .par_chunks(PROOF_KEYS)
            .zip(evaluations.par_chunks(evaluation_bytes(PROOF_KEYS)));
        let runs: Vec<_> = runs.map(run).collect();
        Ok(runs
            .into_iter()
            .collect::<Result<Vec<_>, _>>()?
            .into_iter()
            .flatten()
            .collect())
    }
}
