//! HDF5 files, and MATLAB's of v7.3, which are HDF5 with the axes reversed and a group for each struct.

use std::collections::HashSet;

use hdf5_reader::group::Group;
use hdf5_reader::{ByteOrder, Dataset, Datatype, Hdf5File};

use crate::base::error::Result;
use crate::io::arrays::binary::element::{Element, Number};
use crate::io::arrays::binary::library::{check_size, failure, guarded, lengths, storage};
use crate::io::arrays::binary::netcdf;
use crate::io::arrays::content::Content;
use crate::io::arrays::dense;
use crate::io::arrays::found::Found;
use crate::io::arrays::request::{Request, quoted};
use crate::io::arrays::shape::Writer;
use crate::io::arrays::source::Order;
use crate::problem::array::origin::is_code;

const MAGIC: &[u8] = b"\x89HDF\r\n\x1a\n";
/// Where the signature is after the smallest block of a user's own data.
const USER_BLOCK_BYTES: usize = 512;
/// The most groups and datasets that are searched for an array.
const MAX_MEMBERS: usize = 100_000;

pub fn recognises(head: &[u8]) -> bool {
    head.starts_with(MAGIC) || head.get(USER_BLOCK_BYTES..).is_some_and(|rest| rest.starts_with(MAGIC))
}

/// Reads an HDF5 file, or hands it on if it is one of NetCDF-4.
pub fn read(request: &Request, content: Content) -> Result<Found> {
    let named_netcdf = ["nc", "nc4", "cdf"].contains(&content.extension.as_str());
    let storage = storage(request, content)?;
    guarded(request, || {
        let failed = failure(request, "HDF5");
        let root = Hdf5File::from_storage(storage.clone()).and_then(|file| file.root_group()).map_err(failed)?;
        if named_netcdf || root.attribute("_NCProperties").is_ok() {
            return netcdf::read(request, storage);
        }
        Ok(read_member(request, root, storage.len(), Writer::NumPy)?.in_format("HDF5"))
    })
}

pub fn read_matlab(request: &Request, content: Content) -> Result<Found> {
    let storage = storage(request, content)?;
    guarded(request, || {
        let root = Hdf5File::from_storage(storage.clone()).and_then(|file| file.root_group());
        read_member(request, root.map_err(failure(request, "MATLAB v7.3"))?, storage.len(), Writer::Matlab)
    })
}

fn read_member(request: &Request, root: Group, file_bytes: u64, writer: Writer) -> Result<Found> {
    request.refuse_order("an HDF5 file")?;
    let mark = if writer == Writer::Matlab { '.' } else { '/' };
    let mut members = match request.key.and_then(|key| root.dataset(key).ok().map(|dataset| (key, dataset))) {
        Some((key, dataset)) => {
            vec![Member { name: key.trim_start_matches('/').replace('/', &mark.to_string()), dataset }]
        }
        None => members(request, root, mark)?,
    };
    let is_array = |member: &Member| member.element().is_some() && member.dataset.shape().iter().any(|&len| len > 1);
    if request.key.is_none() && members.iter().any(is_array) {
        members.retain(is_array);
    }
    let names: Vec<_> = members.iter().map(|member| member.name.as_str()).collect();
    let member = &members[request.pick_nested(&names, mark)?];
    let element = member.element().ok_or_else(|| {
        request.invalid(format!("{} holds no real numbers; save them as a plain array", quoted(&member.name)))
    })?;
    let (mut shape, mut order) = (lengths(member.dataset.shape()), Order::C);
    if writer == Writer::Matlab {
        shape.reverse();
        order = Order::F;
    }
    member.check_labels(request)?;
    let load = || {
        check_size(request, &shape, file_bytes)?;
        let bytes = member.dataset.read_raw_bytes().map_err(failure(request, "HDF5"))?;
        let mut values = element.load(request, &mut bytes.as_slice(), &shape, order)?;
        member.apply_attributes(request, &mut values)?;
        Ok(values)
    };
    Ok(dense::read(request, &shape, writer, load)?.named(&member.name))
}

struct Member {
    /// The path from the root.
    name: String,
    dataset: Dataset,
}

/// All datasets, by name. Links may lead to a group twice, or in a circle.
fn members(request: &Request, root: Group, mark: char) -> Result<Vec<Member>> {
    let (mut members, mut seen) = (Vec::new(), HashSet::from([root.address()]));
    let mut open = vec![(String::new(), root)];
    while let Some((prefix, group)) = open.pop() {
        let (groups, datasets) = group.members().map_err(failure(request, "HDF5"))?;
        let path = |name: &str| format!("{prefix}{}", name.rsplit('/').next().unwrap_or(name));
        members.extend(datasets.into_iter().map(|dataset| Member { name: path(dataset.name()), dataset }));
        // MATLAB keeps the parts of cells, objects and sparse arrays in groups.
        let is_plain = |group: &Group| !group.name().starts_with('#') && group.attribute("MATLAB_sparse").is_err();
        let unseen = groups.into_iter().filter(|group| is_plain(group) && seen.insert(group.address()));
        open.extend(unseen.map(|group| (format!("{}{mark}", path(group.name())), group)));
        if members.len() + seen.len() > MAX_MEMBERS {
            return Err(request.invalid(format!("it has over {MAX_MEMBERS} members; set `key` to the array's path")));
        }
    }
    members.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(members)
}

impl Member {
    /// How its values are stored, if they are real numbers.
    fn element(&self) -> Option<Element> {
        let class = self.dataset.attribute("MATLAB_class").and_then(|class| class.read_string());
        let is_numeric =
            |class: String| ["double", "single", "logical", "int", "uint"].iter().any(|kind| class.starts_with(kind));
        let holds_numbers = class.map_or(true, is_numeric) && self.dataset.attribute("MATLAB_empty").is_err();
        element(self.dataset.dtype()).filter(|_| holds_numbers)
    }

    /// Refuses labels of the dimensions that go against the order in which they are read.
    fn check_labels(&self, request: &Request) -> Result<()> {
        let labels = self.dataset.attribute("DIMENSION_LABELS").and_then(|labels| labels.read_strings());
        let labels = labels.unwrap_or_default();
        let axes = labels.iter().filter_map(|label| netcdf::axis_named(label));
        if axes.is_sorted_by(|a, b| (a > b) == request.raster) {
            return Ok(());
        }
        let (name, labels) = (quoted(&self.name), quoted(&labels.join(", ")));
        let remedy = "save it in the order x, y, z; or, with layout = \"raster\", as z, y, x with y falling";
        Err(request.invalid(format!("{name} has the dimensions {labels}; {remedy}")))
    }

    /// Honours the usual attributes for missing and for packed values.
    fn apply_attributes(&self, request: &Request, values: &mut [f64]) -> Result<()> {
        let number = |name: &str| {
            let attribute = self.dataset.attribute(name).ok()?;
            let mut value = [0.0];
            element(&attribute.datatype)?.read(&mut attribute.raw_data.as_slice(), &mut value).ok()?;
            Some(value[0])
        };
        let codes: Vec<_> = ["_FillValue", "missing_value", "nodata"].into_iter().filter_map(number).collect();
        let (factor, offset) = (number("scale_factor").unwrap_or(1.0), number("add_offset").unwrap_or(0.0));
        if offset != 0.0 {
            let cause = "has an `add_offset`, whose meaning differs between programs; save the unpacked values";
            return Err(request.invalid(format!("{} {cause}", quoted(&self.name))));
        }
        if factor != 1.0 || !codes.is_empty() {
            for value in values {
                *value = if codes.iter().any(|&code| is_code(*value, code)) { f64::NAN } else { *value * factor };
            }
        }
        Ok(())
    }
}

fn element(datatype: &Datatype) -> Option<Element> {
    let (number, order) = match *datatype {
        Datatype::FloatingPoint { size, byte_order } => {
            ([Number::F16, Number::F32, Number::F64].into_iter().zip([2, 4, 8]).find(|it| it.1 == size)?.0, byte_order)
        }
        Datatype::FixedPoint { size, signed, byte_order } => {
            let numbers = match signed {
                true => [Number::I8, Number::I16, Number::I32, Number::I64],
                false => [Number::U8, Number::U16, Number::U32, Number::U64],
            };
            (numbers.into_iter().zip([1, 2, 4, 8]).find(|it| it.1 == size)?.0, byte_order)
        }
        // Booleans and named facies.
        Datatype::Enum { ref base, .. } => return element(base),
        _ => return None,
    };
    Some(Element { number, big_endian: order == ByteOrder::BigEndian })
}
