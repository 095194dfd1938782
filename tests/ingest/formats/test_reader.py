import re
import socket
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gcqc_core.model.runs import Constant, Kind, Method, Peak, Property, Run, Uncertainty
from gcqc_ingest.formats.iso23219.writer import write_runs
from support import day, document, peak, read, run, said, sample, tags

PLAIN = document(run(day(0), peak("Метан", 95.5, 46.8, 671559), peak("C2", 4.5, 56.3, 23319), operator="Смена 2"))
TEXT = PLAIN.decode()


def only_run(content, **settings):
    reading = read(content, **settings)
    assert reading.refusal is None
    (found,) = reading.runs
    return found


def amounts(*peaks, **settings):
    return [each.mol_percent for each in only_run(document(run(day(0), *peaks)), **settings).peaks]


def with_property(name, units="", **conditions):
    method = tags(parameters=tags(**conditions), property=tags(p_name=name, p_value=40, p_units=units))
    return tags(properties=tags(method=method))


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(b"\xef\xbb\xbf" + PLAIN, id="bom"),
        pytest.param(b"\r\n\r\n" + PLAIN.replace(b"\n", b"\r\n") + b"\0\0", id="blank lines and padding"),
        pytest.param(TEXT.encode("utf-16"), id="utf-16 declared as utf-8"),
        pytest.param(TEXT.replace("UTF-8", "windows-1251").encode("cp1251"), id="1251"),
        pytest.param(TEXT.encode("cp1251"), id="1251 declared as utf-8"),
        pytest.param(TEXT.replace("UTF-8", "windows-1251").encode(), id="utf-8 declared as 1251"),
        pytest.param(re.sub(r"</?\w+>", lambda tag: tag[0].upper(), TEXT).replace("mol%", "MOL%").encode(), id="case"),
        pytest.param(
            TEXT.replace("<iso23219>", '<iso23219 xmlns="urn:x" xmlns:xsi="urn:y" xsi:a="b">').encode(), id="namespace"
        ),
        pytest.param(
            re.sub(r"<(/?)(\w)", r"<\1g:\2", TEXT).replace("219>", '219 xmlns:g="urn:x">', 1).encode(), id="prefix"
        ),
        pytest.param(TEXT.replace("95.5", " 9<!-- c -->5<![CDATA[,5]]> ").encode(), id="comment, cdata and comma"),
        pytest.param(TEXT.replace("units>", "unit>").encode(), id="unit"),
        pytest.param(TEXT.replace("<peak>", "<peak><noise><value>7</value></noise>").encode(), id="unknown tags"),
        pytest.param(
            re.sub(r"(<parameters>.*?</parameters>)(.*)(</meas)", r"\2\1\3", TEXT, flags=re.S).encode(), id="order"
        ),
        pytest.param(TEXT.replace("<iso23219>", "<!DOCTYPE iso23219><iso23219>").encode(), id="bare doctype"),
    ],
)
def test_another_spelling_gives_the_same_run(content):
    found = only_run(content)
    assert [each[:4] for each in found.peaks] == [("methane", 95.5, 46.8, 671559), ("ethane", 4.5, 56.3, 23319)]
    assert (found.time, found.operator) == (day(0), "Смена 2")
    assert found.id == only_run(PLAIN).id


def test_the_id_ignores_the_order_of_peaks_and_the_unit_but_not_a_value():
    def run_id(*peaks):
        return only_run(document(run(day(0), *peaks))).id

    usual = run_id(peak("CH4", 99), peak("N2", 0.1))
    assert run_id(peak("Азот", 1000, units="ppm mol"), peak("C1", 0.99, units="mf")) == usual
    assert run_id(peak("CH4", 99), peak("N2", 0.1001)) != usual


def test_extension_tags():
    parameters = {"analyser": "GC-7", "stream": "2", "run_type": "Control", "ambient_pressure": "99,8"}
    parameters |= {"sampled_at": "2023-12-31 10:00+03", "sampling_point": "Inlet", "operator": "Shift B"}
    found = only_run(document(run(day(0), peak("N2", extra=tags(peak_width=1.5, detector="tcd")), **parameters)))
    assert (found.analyser, found.stream, found.run_type, found.ambient_pressure_kpa) == (
        "GC-7",
        "2",
        Kind.CONTROL,
        99.8,
    )
    assert (found.sampled_at.isoformat(), found.sampling_point) == ("2023-12-31T07:00:00+00:00", "Inlet")
    assert (found.operator, found.peaks[0].width_s, found.peaks[0].detector) == ("Shift B", 1.5, "TCD")


def test_a_site_can_map_tags():
    content = TEXT.replace("peak_area", "Площадь").encode()
    assert only_run(content).peaks[0].area is None
    assert only_run(content, aliases={"tags": {"площадь": "peak_area"}}).peaks[0].area == 671559


def test_absent_is_never_zero():
    first, second, third = only_run(
        document(run(day(0), peak(None, None, 12, 5), peak("N2", ""), peak("He", "&lt;0.001")))
    ).peaks
    assert first[:4] == (None, None, 12, 5)
    assert second[:4] == ("nitrogen", None, None, None)
    assert (third.mol_percent, third.doubtful) == (None, False)


@pytest.mark.parametrize(
    ("units", "value"),
    [("mol%", 0.25), ("% мол.", 0.25), ("mf", 0.0025), ("mol_fr", 0.0025), ("ppm mol", 2500), ("ppm молярные", 2500)],
)
def test_molar_units(units, value):
    assert amounts(peak("CH4", 99.75), peak("N2", value, units=units)) == [99.75, 0.25]


@pytest.mark.parametrize(
    ("units", "half"), [("mass%", 50), ("% масс.", 50), ("mass_fr", 0.5), ("ppm mass", 5e5), ("ppm массовые", 5e5)]
)
def test_mass_units(units, half):
    # Equal masses: x(CH4) = 28.0134 / (16.04246 + 28.0134).
    assert amounts(peak("CH4", half, units=units), peak("N2", half, units=units)) == pytest.approx([63.58609, 36.41391])


def test_a_trace_by_mass_among_amounts_by_mole():
    # 100 ppm by mass of H2S in methane is 100 x 16.04246 / 34.08088 ppm by mole.
    assert amounts(peak("CH4", 99.995), peak("H2S", 100, units="ppm mass"))[1] == pytest.approx(0.004707, abs=1e-6)


def test_a_concentration_needs_its_conditions():
    # 20 mg/m3 x 0.0240551 m3/mol / 34080.88 mg/mol.
    assert amounts(peak("H2S", 20, units="mg/m3 (20 °C, 101.325 kPa)")) == pytest.approx([0.00141165], rel=1e-5)
    assert amounts(peak("H2S", 20, units="мг/м³ при 293,15 К и 101,325 кПа")) == pytest.approx([0.00141165], rel=1e-5)
    assert amounts(peak("H2S", 20, units="mg/m3")) == [None]


@pytest.mark.parametrize(
    ("bad", "note"),
    [
        (peak("N2", "x1"), "Line 5: <value> holds 'x1'"),
        (peak("N2", "NaN"), "not a number"),
        (peak("N2", -1), "cannot be negative"),
        (peak("N2", 1, units=None), "amount_unit"),
        (peak("N2", 1, units="furlongs"), "'furlongs' is not known"),
        (peak("Mystery", 1, units="mass%"), "molar mass of Mystery"),
        (peak("N2", 1) + peak("Азот", 1.1), "listed twice"),
    ],
)
def test_a_doubtful_amount_is_named_and_costs_only_itself(bad, note):
    reading = read(document(run(day(0), bad, peak("CH4", 99))))
    *doubtful, methane = reading.runs[0].peaks
    assert all(each.doubtful for each in doubtful)
    assert (methane.mol_percent, methane.doubtful) == (99, False)
    assert note in said(reading.notes)


def test_a_site_can_say_what_a_missing_unit_is():
    assert amounts(peak("N2", 0.01, units=None), analysers={"GC": {"amount_unit": "mf"}}) == [1]


def test_of_a_component_on_two_detectors_the_peak_with_the_amount_counts():
    reading = read(document(run(day(0), peak("CH4", None, 50, 9), peak("CH4", 99, 60, 7))))
    assert ([each.counted for each in reading.runs[0].peaks], reading.notes) == ([False, True], ())


@pytest.mark.parametrize(("distribution", "standard"), [(None, 0.06), ("Uniform", 0.034641), ("triangular", 0.024495)])
def test_uncertainty_is_standard_or_a_half_range(distribution, standard):
    block = tags(uncertainty=tags(u_value=600, u_coverage_factor=2, u_distribution=distribution))
    (found,) = only_run(document(run(day(0), peak("N2", 10000, units="ppm mol", inside_amount=block)))).peaks
    assert found.standard_uncertainty_mol_percent == pytest.approx(standard, abs=1e-6)


def test_properties_belong_to_the_measurements_before_them():
    runs = read(document(sample(day(0)), sample(day(1)), with_property("wobbe_index"), sample(day(2)))).runs
    assert [len(each.properties) for each in runs] == [0, 1, 0]


@pytest.mark.parametrize(
    ("written", "keyword"),
    [
        ("Gross_Wobbe_Index", "wobbe_index"),
        ("idal_volume_gross_calorific_value", "ideal_volume_gross_calorific_value"),
        ("deal_net_wobbe_index", "ideal_net_wobbe_index"),
        ("Объёмная низшая теплота сгорания", "volume_net_calorific_value"),
        ("Плотность", "gas_density"),
        ("dew_point", "dew_point"),
    ],
)
def test_property_names(written, keyword):
    (found,) = only_run(document(sample(day(0)), with_property(written, "МДж/м³"))).properties
    assert (found.name, found.unit) == (keyword, "MJ/m3")


def test_method_parameters_take_their_unit_from_their_size():
    block = with_property(
        "wobbe_index", combustion_temperature=298.15, metering_temperature=60, metering_pressure=14.696
    )
    method = only_run(document(sample(day(0)), block)).properties[0].method
    assert method.combustion_temperature_c == 25
    assert (method.metering_temperature_c, method.metering_pressure_kpa) == pytest.approx((15.5556, 101.325), abs=1e-3)


def test_one_bad_run_costs_that_run():
    reading = read(document(sample("soon"), sample(None), sample(day(0))))
    assert [each.time for each in reading.runs] == [day(0)]
    assert "'soon' is not a date" in said(reading.notes)
    assert "no date and time" in said(reading.notes)


@pytest.mark.parametrize(
    ("content", "cause", "unfinished"),
    [
        (b"", "empty", True),
        (PLAIN[:200], "breaks off", True),
        (PLAIN + b"<!--12", "breaks off", True),
        (b"time;CH4\n1;2\n", "not XML", False),
        (PLAIN.replace(b"</peak_area>", b"</peak_ar>"), "Line 5: the XML is malformed", False),
        (b"<report><body/></report>", "no <measurements> block in <report>", False),
        (document(sample("02/27/2017 10:00")), 'date_order = "month_first"', False),
    ],
)
def test_refusals_name_the_cause(content, cause, unfinished):
    reading = read(content)
    assert cause in said([reading.refusal])
    assert (reading.runs, reading.unfinished) == ((), unfinished)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_entities_are_refused_and_nothing_is_fetched(encoding):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}/x"
        for doctype in ('[<!ENTITY e "5">]', f'[<!ENTITY e SYSTEM "{url}">]', f'SYSTEM "{url}"'):
            text = TEXT.replace("<iso23219>", f"<!DOCTYPE iso23219 {doctype}><iso23219>").replace("95.5", "9&e;")
            assert "entities" in said([read(text.encode(encoding)).refusal])
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_checksum():
    with_break = PLAIN + b"<!--%08X-->" % zlib.crc32(PLAIN)
    without_break = PLAIN + b"<!-- %08x -->\r\n" % zlib.crc32(PLAIN[:-1])
    assert read(with_break).notes == read(without_break).notes == ()
    changed = with_break.replace(b"95.5", b"96.5")
    assert "checksum does not match" in said(read(changed).notes)
    assert len(read(changed).runs) == 1
    assert read(changed, files={"bad_checksum": "refuse"}).runs == ()


numbers = st.none() | st.floats(1e-6, 1e9)
words = st.text(st.sampled_from("aZя<&'\"/%1"), max_size=8)
uncertainties = st.none() | st.builds(Uncertainty, st.floats(1e-6, 1), numbers, st.sampled_from(["normal", "uniform"]))


@st.composite
def runs(draw):
    peaks = []
    for name in draw(st.lists(st.sampled_from(["methane", "C6+", "nitrogen", "Peak <7>"]), unique=True)):
        x, measured = draw(st.floats(1e-4, 100)), [draw(numbers) for _ in range(4)]
        constants = draw(st.sampled_from([(), (Constant("boiling_point", 341.9, "K"),)]))
        peaks.append(Peak(name, x, *measured, "FID", x, "mol%", draw(uncertainties), constants=constants))
    method = Method("iso6976", draw(st.sampled_from([None, 0.0, 25.0, 40.0])), 20.0, 101.325)
    properties = [Property("wobbe_index", 48.09, "MJ/m3", draw(uncertainties), method)][: draw(st.integers(0, 1))]
    kind = draw(st.none() | st.sampled_from([Kind.SAMPLE, Kind.CALIBRATION, Kind.CONTROL]))
    return Run(
        "GC", day(draw(st.floats(0, 999))), tuple(peaks), draw(words), draw(words), kind,
        ambient_pressure_kpa=draw(st.none() | st.integers(50, 120).map(float)),
        operator=draw(words), properties=tuple(properties),
    )  # fmt: skip


@given(st.lists(runs(), min_size=1, max_size=3))
def test_the_writer_is_read_back_equal_and_ends_in_the_crc32_of_all_before(written):
    content = write_runs(written)
    assert list(read(content).runs) == written
    body, comment = content.rsplit(b"<!--", 1)
    assert comment == b"%08X-->\n" % zlib.crc32(body)


@given(st.data())
def test_damage_gives_a_result_or_a_clean_refusal(data):
    start = data.draw(st.integers(0, len(PLAIN)))
    reading = read(PLAIN[:start] + data.draw(st.binary(max_size=6)) + PLAIN[start + data.draw(st.integers(0, 9)) :])
    assert reading.runs or reading.refusal.key != "file.crashed"
