//! The IEEE networks that come with the crate. `networks/README.md` gives their source and form.

use fpamm_core::BusIndex;

use crate::{Branch, Bus, BusKind, Cost, Generator, Network};

const FILES: [(&str, &str); 3] = [
    ("ieee14", include_str!("../../networks/ieee14.txt")),
    ("ieee57", include_str!("../../networks/ieee57.txt")),
    ("ieee118", include_str!("../../networks/ieee118.txt")),
];

impl Network {
    /// The names that [`embedded`](Self::embedded) knows.
    pub const EMBEDDED: &[&str] = &[FILES[0].0, FILES[1].0, FILES[2].0];

    /// An IEEE test network with the loads, generators and ratings of PGLib-OPF v23.07 (CC BY 4.0).
    pub fn embedded(name: &str) -> Option<Self> {
        let (mut buses, mut generators, mut branches) = (Vec::new(), Vec::new(), Vec::new());
        // Their buses are numbered from 1 with no gaps.
        let index = |number: f64| BusIndex(number as usize - 1);
        for line in FILES.iter().find(|file| file.0 == name)?.1.lines() {
            let (word, figures) = line.split_once(' ')?;
            match (word, &figures.split(' ').map(str::parse).collect::<Result<Vec<f64>, _>>().ok()?[..]) {
                ("bus", &[number, load_mw, load_mvar, capacitor_mvar]) => buses.push(Bus {
                    load_mvar,
                    shunt_mvar: 0.0 - capacitor_mvar,
                    voltage_min: Some(0.94),
                    voltage_max: Some(1.06),
                    ..Bus::new(number as u64, load_mw)
                }),
                ("reference", &[number]) => buses.get_mut(index(number).0)?.kind = BusKind::Reference,
                ("generator", &[bus, output_mw, max_mw, price]) => {
                    buses
                        .get_mut(index(bus).0)
                        .filter(|own| own.kind == BusKind::Load)
                        .into_iter()
                        .for_each(|own| own.kind = BusKind::Generator);
                    let unit = Generator::new(index(bus), max_mw).with_cost(Cost::Polynomial(vec![0.0, price]));
                    generators.push(Generator { output_mw, voltage_pu: Some(1.0), ..unit });
                }
                ("branch", &[from, to, resistance, reactance, charging, tap, rating_mw]) => {
                    let line = Branch::new(index(from), index(to), reactance * tap).with_rating_mw(rating_mw);
                    let (resistance, tap) = (resistance * tap, Some(tap).filter(|&tap| tap != 1.0));
                    branches.push(Branch { resistance, charging, tap, ..line });
                }
                _ => return None,
            }
        }
        Self::new(buses, generators, branches).ok()
    }
}
