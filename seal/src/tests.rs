use hushql_common::filter::Case;
use hushql_common::index::{IndexKey, Seal};
use voprf::VoprfServer;

use super::*;

const INDEX: IndexKey = IndexKey {
    column: 0,
    case: Case::Exact,
};

fn bytes(hex: &str) -> Vec<u8> {
    (0..hex.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap())
        .collect()
}

#[test]
fn the_oprf_gives_the_outputs_of_rfc_9497_a_1_2() {
    let public_key = bytes("c803e2cc6b05fc15064549b5920659ca4a77b2cca6f04f6b357009335476ad4e")
        .try_into()
        .unwrap();
    let key = TableKey {
        server: VoprfServer::new_from_seed(&[0xa3; 32], b"test key").unwrap(),
        seal: Seal {
            salt: [0; 16],
            public_key,
        },
    };
    let (blinded, sent) = Blinded::of_inputs(vec![vec![0], vec![0x5a; 17]]).unwrap();
    let outputs = blinded
        .finish(key.seal, &key.evaluate(&sent).unwrap())
        .unwrap();
    let expected = [
        "b58cfbe118e0cb94d79b5fd6a6dafb98764dff49c14e1770b566e42402da1a7da4d8527693914139caee5bd03903af43a491351d23b430948dd50cde10d32b3c",
        "8a9a2f3c7f085b65933594309041fc1898d42d0858e59f90814ae90571a6df60356f4610bf816f27afdd84f47719e480906d27ecd994985890e5f539e7ea74b6",
    ];
    assert!(
        outputs
            .iter()
            .map(|output| output.0.to_vec())
            .eq(expected.map(bytes))
    );
}

#[test]
fn an_evaluation_opens_its_own_key_index_and_table_alone() {
    let owner = OwnerKeys::parse(&OwnerKeys::generate()).unwrap();
    let (table, other) = (owner.new_table().unwrap(), owner.new_table().unwrap());
    let keys: Vec<_> = (0..300).map(|key| Some(key.to_string())).collect();
    let (blinded, sent) = Blinded::new(INDEX, &keys).unwrap();
    let opened = blinded
        .finish(table.seal(), &table.evaluate(&sent).unwrap())
        .unwrap();
    let opens = |table: &TableKey, index, key| {
        opened[299].open(&table.row_key(index, key).unwrap().seal(b"row"))
    };
    assert_eq!(opens(&table, INDEX, "299").unwrap(), b"row");
    assert_eq!(opens(&table, INDEX, "298"), None);
    assert_eq!(
        opens(
            &table,
            IndexKey {
                case: Case::Lower,
                ..INDEX
            },
            "299"
        ),
        None
    );
    assert_eq!(opens(&other, INDEX, "299"), None);

    let (blinded, sent) = Blinded::new(INDEX, &keys[..1]).unwrap();
    assert_eq!(
        blinded
            .finish(table.seal(), &other.evaluate(&sent).unwrap())
            .err(),
        Some(Error::Proof)
    );
    assert_eq!(table.evaluate(&[0xff; 32]), Err(Error::Malformed));
}

#[test]
fn a_file_serves_the_tables_of_all_its_keys() {
    let [old, new] = [(); 2].map(|()| OwnerKeys::generate().to_string());
    let seal = OwnerKeys::parse(&old).unwrap().new_table().unwrap().seal();
    assert!(OwnerKeys::parse(&new).unwrap().of_table(seal).is_none());
    assert!(
        OwnerKeys::parse(&(new + &old))
            .unwrap()
            .of_table(seal)
            .is_some()
    );
    for text in ["", "secret", &old[..40]] {
        assert_eq!(OwnerKeys::parse(text).err(), Some(Error::KeyFile));
    }
}
