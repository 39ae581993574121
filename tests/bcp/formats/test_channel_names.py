"""A channel under all its names, several channels in one cell, and circuits with two ends."""

import pytest

import bcp
from bcp.formats.channel_names import parse_channel, split_channels


def demands(instance):
    pairs = zip(*instance.matrix.nonzero(), strict=True)
    return {f"{instance.stations[station]} {instance.wavelengths[row]}" for row, station in pairs}


@pytest.mark.parametrize(
    "name",
    [
        *("C21", "c021", "Ch 21", "ITU-T Ch. 21", "DWDM-21"),
        *("#21", "21", "21,0", "C21 (1560.61 nm)", "1560.61 (C21)"),
        *("C21 / 192.1 THz / 1560.61nm", "192.1 THz", "192,10", "192100", "192100 GHz"),
        *("192.1e12", "192100000000000", "1560.61", "1560.606 nm", "1560.6"),
        *("1.56061 µm", "1.56061e-6"),
    ],
)
def test_the_names_of_one_channel(name):
    assert parse_channel(name).key == ("", 21)


def test_every_channel_of_the_50_ghz_grid_is_found_from_its_wavelength_rounded_or_cut_off():
    for half_steps in range(20, 130):
        thz = 190 + half_steps / 20
        nm = 299792.458 / thz
        for name in (f"{thz:.2f}", f"{nm:.2f}", f"{nm:.1f} nm", str(nm)[:6], str(nm)[:7], str(nm)[:8]):
            assert parse_channel(name).key == ("", half_steps / 2), name


@pytest.mark.parametrize("name", ["L21", "w21", "1560", "1560.5", "192.15", "C21.5", "Ch 21 (1544.53 nm)"])
def test_names_of_other_channels(name):
    assert parse_channel(name).key != ("", 21)


@pytest.mark.parametrize(
    "text",
    [
        *("C21-C23", "C21\N{EN DASH}23", "C23 - C21", "21..23", "Ch-21 to Ch-23"),
        *("C21, C22,C23", "C21;22;23", "C21/C22/C23", "C21 C22 C23", "21,22,23"),
        *("C21-C22 and C23", "[21, 22, 23]", "192.1-192.3 THz", "192,1; 192,2; 192,3", "1558.98-1560.61"),
        "C21 (1560.61 nm), C22-C23",
    ],
)
def test_ranges_and_lists(text):
    assert [parse_channel(name).key[1] for name in split_channels(text)] == [21, 22, 23]


@pytest.mark.parametrize("text", ["C21", "red, blue", "C21/1", "C21-1", "1-1", "C21-L24", "10.0.0.1", "C1-C99999"])
def test_what_is_no_range_or_list(text):
    assert split_channels(text) is None


def test_a_cwdm_channel_has_two_names(read):
    assert read("Site,Channel\nHub,1470\nEast,1471.0\nEast,1491\n")[0].wavelengths == ("1470", "1491")
    assert read("Site,Channel\nHub,1550\nHub,1551\nHub,1552\n")[0].m == 3


def test_a_list_joins_spellings_and_splits_ranges(read):
    instance, said = read('Site,Channel\nHub,C21-C23\nEast,Ch21\nWest,"22, C24"\n')
    assert demands(instance) == {"Hub C21", "Hub C22", "Hub C23", "East C21", "West C22", "West C24"}
    assert "is read as 2 wavelengths" in said  # `22, C24` does not start as only a channel can
    instance, said = read("Site,Channel\nHub,C21\nEast,1560.61\n")
    assert instance.wavelengths == ("C21",)


@pytest.mark.parametrize("content", ["Site,Channel\nHub,C21-C23\n", "Wavelength,Hub\nC21-C23,x\n"])
def test_a_channel_is_skipped_within_a_range_and_a_range_kept_as_a_name(read, content):
    assert read(content)[0].wavelengths == ("C21", "C22", "C23")
    assert read(content, skip="Ch 22")[0].wavelengths == ("C21", "C23")
    assert read(content, keep="C21-C23")[0].wavelengths == ("C21-C23",)


@pytest.mark.parametrize(
    ("content", "wavelengths", "warning"),
    [
        ("Site,Channel\nA,1-1\nA,1-3\n", ("1-1", "1-3"), "'1-3' is read as one name"),
        ("Site,Channel\nA,1-3\n", ("1", "2", "3"), "If it is one name, add keep='1-3'"),
        ("Site,Channel\nA,N1-N3\n", ("N1-N3",), "'N1-N3' is read as one name"),
        ("Site,Channel\nA,w1-w2\n", ("w1", "w2"), "is read as 2 wavelengths"),
        ("Wavelength,A\nN1-N3,x\n", ("N1-N3",), "'N1-N3' is read as one name"),
        ("Site,Channel\nA,C21-C22 (spare)\n", ("C21-C22 (spare)",), "is read as one name"),
        ("Site,Channel\nA,192.8-193\n", ("192.8 THz", "192.9 THz", "193.0 THz"), "If they lie closer together"),
        (",C21,C22\nHub,x,x\nEast,x,\n", ("Hub", "East"), "add stations_in_rows=True"),
    ],
)
def test_doubts_are_pointed_out(read, content, wavelengths, warning):
    instance, said = read(content)
    assert instance.wavelengths == wavelengths
    assert warning in said


@pytest.mark.parametrize(
    ("header", "options"),
    [
        *((f"{ends},Channel", {}) for ends in ("Side A,Side Z", "Source,Destination", "Site,Remote site", "A,Z")),
        *((f"{ends},ITU channel", {}) for ends in ("From,To", "A-End,B-End", "Node 1,Node 2", "src_node,dst_node")),
        ("Site A,Site B,Frequency (THz)", {}),
        ("Von,Nach,Kanal", {"list_columns": "Von,Nach,Kanal"}),
        ("Von,Nach,Channel", {"list_columns": [1, 2, 3]}),
    ],
)
def test_a_circuit_is_a_demand_at_each_end(read, header, options):
    instance, said = read(f"{header}\nHub,East,C21\nHub,West,C25\nEast,West,C21\n", **options)
    assert demands(instance) == {"Hub C21", "East C21", "West C21", "Hub C25", "West C25"}
    assert said == ""


def test_of_several_columns_for_an_end_that_of_the_sites_is_read(read):
    instance, _ = read("ID,Device A,Site A,Device Z,Site Z,Channel\n7,mux1,Hub,mux2,East,C21\n")
    assert demands(instance) == {"Hub C21", "East C21"}


@pytest.mark.parametrize(
    ("content", "stations"),
    [
        ("Wavelength,Site A,Site B\nred,1,0\nblue,1,1\n", ("Site A", "Site B")),
        ("Wavelength,Source,Destination\nred,x,\nblue,x,x\n", ("Source", "Destination")),
        ("Site,Channel,From,To\nHub,C21,2024-01-01,2025-01-01\n", ("Hub",)),
        ("Wavelength,Site A,Site B\nred,1,1\nblue,1,1\nTotal,2,2\n", ("Site A", "Site B")),
        ("Site,Channel,Other\nHub,C21,see plan\n", ("Hub",)),
        ("Site,Channel,Target\nHub,C21,C25\n", ("Hub",)),
        ("Site,Channel,Source,Site type\nHub,C21,survey,core\n", ("Hub",)),
    ],
)
def test_what_only_looks_like_two_ends(read, content, stations):
    assert read(content)[0].stations == stations


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("Site,Gegenstelle,Channel\nHub,East,C21\nEast,West,C22\n", {}, r"\['Site', 'Gegenstelle', 'Channel'\]"),
        ("Side A,Side Z,Channel\nHub,East,C21\n", {"list_columns": "Side A,Channel"}, "add skip='Side Z'"),
        ("Side A,Side Z,Channel\nHub,East,C21\n", {"list_columns": "Side Z,Channel"}, "add skip='Side A'"),
        ("Site,Remote device,Channel\nHub,mux2,C21\n", {}, "add skip='Remote device'"),
        ("Site,Remote site,Channel\nHub,East,C21\nHub,,C22\n", {}, "line 3: column 2 is empty"),
        ("Site,Channel,Demand\nHub,C21-C22,1\nHub,Ch22,0\n", {}, "say the opposite of 'Hub' and 'C22'"),
        ('Site,Channel\nHub,"1,5"\n', {}, "could be one number or two channels"),
        ("Wavelength,A,B\nC21-C24,x,\nC22,,x\n", {}, "both 'C21-C24' and 'C22' hold C22"),
    ],
)
def test_it_asks(read, content, options, message):
    with pytest.raises(bcp.InputError, match=message):
        read(content, **options)
