import csv
from collections import defaultdict

import pytest

from gcqc_core.model.components import COMPONENTS, fold, identify
from support import SHARED, day, document, needs_shared, peak, read, run, said

SPELLINGS = {
    "methane": ["CH4", "ch4", "C1", "Метан", "СН4", "CH₄", " METHANE "],
    "ethane": ["C2", "С2Н6"],
    "propane": ["C3H8", "C3"],
    "2-methylpropane": [
        "i-C4H10",
        "iC4",
        "i-C4",
        "изобутан",
        "и-С4",
        "изо-С4Н10",
        "Iso-Butane",
        "2-Метилпропан/изобутан",
    ],
    "n-butane": ["nC4", "н-С4", "н-Бутан", "n-C4H10", "N-Butane"],
    "2,2-dimethylpropane": ["neo-C5", "neoC5", "нео-С5", "Неопентан"],
    "carbon_dioxide": ["CO2", "СО2", "Carbon dioxide", "Диоксид углерода"],
    "carbon_monoxide": ["CO"],
    "helium": ["He", "Не"],
    "hydrogen": ["H2", "Н2"],
    "hydrogen_sulfide": ["H2S", "Hydrogen sulphide"],
    "oxygen": ["O2", "Кислород+аргон", "O2 + Ar"],
    "C6": ["Углеводороды С6", "C6", "hexanes"],
    "C6+": ["C6+", "С6+", "C6 plus", "Углеводороды С6+"],
    "n-hexane": ["nC6"],
    "fraction 45-60": ["Фракция 45-60", "Фракция 45–60 °С"],
    "propane-2-thiol": ["Изопропилмеркаптан"],
    "o-xylene": ["1S/C8H10/c1-7-5-3-4-6-8(7)/h3-6H,1-2H3", "InChI=1S/C8H10/c1-7-5-3-4-6-8(7)2/h3-6H,1-2H3"],
    None: ["C4H10", "C4", "C5H12", "N2/CO2", "Peak 7", "/"],
}


@pytest.mark.parametrize(("spelling", "name"), [(each, name) for name, some in SPELLINGS.items() for each in some])
def test_spelling(spelling, name):
    assert identify(spelling) == name


def test_no_spelling_stands_for_two_components():
    meanings = defaultdict(set)
    for each in COMPONENTS.values():
        for spelling in filter(None, (each.name, each.label, each.inchi, each.name_ru, *each.aliases)):
            meanings[fold(spelling)].add(each.name)
    assert {spelling: names for spelling, names in meanings.items() if len(names) > 1} == {}


@needs_shared
def test_every_component_of_the_standards_tables_is_known():
    with (SHARED / "reference" / "components.csv").open(encoding="utf-8") as rows:
        for row in csv.DictReader(rows):
            assert {identify(row[column]) for column in ("name", "inchi", "name_ru")} == {row["name"]}
    with (SHARED / "reference" / "gost57975_component_data.csv").open(encoding="utf-8") as rows:
        for row in csv.DictReader(rows):
            assert COMPONENTS[row["component"]].molar_mass_g_mol == pytest.approx(float(row["molar_mass"]), abs=1e-5)


def test_the_inchi_outranks_the_name():
    block = "<peak><component><name_local>C2</name_local><inchi>1S/CH4/h1H4</inchi></component></peak>"
    assert read(document(run(day(0), block))).runs[0].peaks[0].component == "methane"


def test_an_unknown_name_is_kept_and_a_site_can_map_it():
    content = document(run(day(0), peak("Heavies", 0.1)))
    assert read(content).runs[0].peaks[0].component == "Heavies"
    assert "[aliases.components]" in said(read(content).notes)
    mapped = read(content, aliases={"components": {"HEAVIES": "C6+"}})
    assert (mapped.runs[0].peaks[0].component, mapped.notes) == ("C6+", ())


def test_an_unknown_name_is_reported_once_for_an_analyser(bench):
    for number, analyser in enumerate(["A", "A", "B"]):
        bench.add(run(day(number), peak("Heavies", 0.1)), analyser=analyser)
    assert [bool(file["notes"]) for file in bench.export("files")] == [True, False, True]
    assert any("Heavies" in note for note in bench.status()["A"]["coverage"])
