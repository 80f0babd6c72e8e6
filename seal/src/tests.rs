use hushql_common::filter::Case;
use hushql_common::index::{Index, IndexKey, Seal};
use hushql_common::schema::{Column, Kind, Schema};
use voprf::VoprfServer;

use super::*;

const INDEX: IndexKey = IndexKey {
    column: 0,
    case: Case::Exact,
};

/// The table `t`, with the columns `name` and `country`, and an index on the first.
fn schema(seal: Option<Seal>) -> Schema {
    let column = |name: &str| Column {
        name: name.into(),
        widest: 0,
        kind: Kind::Text,
        spelling: Default::default(),
        stray: None,
        contents: Default::default(),
    };
    Schema {
        table: "t".into(),
        rows: 0,
        longest_row: 0,
        columns: vec![column("name"), column("country")],
        null: None,
        indexes: vec![Index {
            key: INDEX,
            normaliser: 1,
            segments: Vec::new(),
        }],
        seal,
    }
}

fn new_table(owner: &OwnerKeys) -> TableKey {
    owner.new_table(&Identity::of(&schema(None))).unwrap()
}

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
        vouches_for_identity: false,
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
    let table = new_table(&owner);
    let other = new_table(&owner);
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
    let sealed = schema(Some(new_table(&OwnerKeys::parse(&old).unwrap()).seal()));
    assert!(OwnerKeys::parse(&new).unwrap().of_table(&sealed).is_none());
    assert!(
        OwnerKeys::parse(&(new + &old))
            .unwrap()
            .of_table(&sealed)
            .is_some()
    );
    for text in ["", "secret", &old[..40]] {
        assert_eq!(OwnerKeys::parse(text).err(), Some(Error::KeyFile));
    }
}

#[test]
fn a_table_whose_name_or_indexes_were_changed_has_no_key() {
    let owner = OwnerKeys::parse(&OwnerKeys::generate()).unwrap();
    let sealed = schema(Some(new_table(&owner).seal()));
    assert!(owner.of_table(&sealed).unwrap().vouches_for_identity());
    let changes: [fn(&mut Schema); 6] = [
        |schema| schema.table = "u".into(),
        |schema| schema.columns.swap(0, 1),
        |schema| schema.indexes[0].key.column = 1,
        |schema| schema.indexes[0].key.case = Case::Loose,
        |schema| schema.indexes.push(schema.indexes[0].clone()),
        |schema| schema.indexes.clear(),
    ];
    for (number, change) in changes.into_iter().enumerate() {
        let mut changed = sealed.clone();
        change(&mut changed);
        assert!(owner.of_table(&changed).is_none(), "{number}");
    }
}
