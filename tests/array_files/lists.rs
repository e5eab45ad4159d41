//! Lists and globs with one sample in each file.

use std::fs;

use collective_mg::io::{ArraySource, read_array};

use crate::support::*;

#[test]
fn thousands_of_files_come_in_natural_order_and_stay_on_disk() {
    let root = tempfile::tempdir().unwrap();
    let folder = root.path().join("run[1]");
    fs::create_dir(&folder).unwrap();
    let values: Vec<f64> = (0..4200).map(f64::from).collect();
    for (index, sample) in values.chunks(2).enumerate() {
        fs::write(folder.join(format!("k{index}.npy")), npy(&[2], sample)).unwrap();
    }
    fs::write(folder.join("._k1.npy"), "hidden").unwrap();
    let array = read_array(&ArraySource::new(folder.join("*.npy")), &[2], true).unwrap();
    assert_eq!((array.shape(), array.resident_bytes()), (&[2100, 2][..], 0));
    assert_eq!(array.to_vec().unwrap(), values);
    let mut across_files = [0.0; 4];
    array.read(19, &mut across_files).unwrap();
    assert_eq!(across_files, [19.0, 20.0, 21.0, 22.0]);
}

#[test]
fn a_list_keeps_its_order_and_may_mix_formats() {
    let folder = tempfile::tempdir().unwrap();
    let files = ["b.csv", "a.npy", "two.csv", "absent.npy", "z*.npy"].map(|name| folder.path().join(name));
    fs::write(&files[0], "1.5,2.5,3.5").unwrap();
    fs::write(&files[1], npy(&[1, 3], &[4.0, 5.0, 6.0])).unwrap();
    fs::write(&files[2], "1.5,2.5,3.5\n4.5,5.5,6.5").unwrap();
    assert_eq!(samples(&[3]).files(&files[..2]), array(&[2, 3], &[1.5, 2.5, 3.5, 4.0, 5.0, 6.0]));
    assert_refused(field(&[3]).files(&files[..2]), &["2 files"]);
    assert_refused(samples(&[3]).files(&files[..3]), &["two.csv", "one sample"]);
    assert_refused(samples(&[3]).files(&files[3..4]), &["absent.npy"]);
    assert_refused(samples(&[3]).files(&files[4..]), &["no file matches"]);
    assert_refused(samples(&[3]).files(&[]), &["empty"]);
}

#[test]
fn codes_are_replaced_and_samples_left_out() {
    let codes = collective_mg::Array::new(vec![3, 2], vec![1.0, 2.0, 7.0, 7.0, 0.0, 1.0]).unwrap();
    let values = codes.clone().with_missing(&[0.0]).with_map([(0, 9.0), (1, 0.5), (2, 8.0)]).without_samples(&[1]);
    assert_eq!(format!("{:?}", values.unwrap().to_vec().unwrap()), "[0.5, 8.0, NaN, 0.5]");
    assert!(codes.without_samples(&[3]).is_err());
}
