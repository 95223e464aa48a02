"""Instruments with dialects of their own, which lack what no source confirms."""

import pytest

from calrun.bench import BadReply, Identity, InstrumentError, InvalidReading, Reading
from support.wires import exchange


def wire(steps, end="\r"):
    return [(sent + end, reply and reply + "\r\n", *delay) for sent, reply, *delay in steps]


def unanswered(query, identity):
    return [(query, None), identity] * 2


BATH, WARM = ("*ver", "ver.7341,1.08"), ("t", "t: 55.69 C")
NO_CUTOUT = [*unanswered("cu", BATH), *unanswered("c", BATH)]


def test_a_bath_without_cutout_and_vernier_queries_is_set():
    script = [("s", "set: 150.00 C"), *NO_CUTOUT, *unanswered("v", BATH), ("s=25.00", None)]
    with exchange("fluke-7341", wire([*script, ("s", "set: 25.00 C"), WARM])) as driver:
        driver.set(25.0)
        assert driver.read() == [Reading("temperature", 55.69, "°C")]


@pytest.mark.parametrize("word", ["out", "tripped"])
def test_a_cutout_that_did_not_answer_is_asked_again(word):
    script = [WARM, *NO_CUTOUT, WARM, ("cu", f"cu: 120 C, {word}")]
    with exchange("fluke-7341", wire(script)) as driver:
        driver.read()
        driver.link.pause(61)
        with pytest.raises(InstrumentError, match="cutout"):
            driver.read()


def test_a_slow_readout_is_waited_for():
    with exchange("fluke-1502a", wire([("t", "t:  298.162 K", 1.0), ("sa", None)])) as driver:
        assert driver.save() == {"u": "k"}


def test_a_tare_that_went_unseen_is_found_later():
    in_hpa, serial = ("*0100UN", "*0001UN=2"), ("*0100SN", "*0001SN=123456")
    script = [*unanswered("*0100ZS", serial), ("*0100PI", "*0001PI=666"), in_hpa]
    script += [("*0100P3", "*00011028.645"), in_hpa]
    script += [("*0100ZS", "*0001ZS=2")]
    with exchange("paroscientific-digiquartz", wire(script, "\r\n")) as driver:
        driver.configure()
        assert driver.read() == [Reading("pressure", 1028.645, "hPa")]
        driver.link.discard(quiet=61)
        with pytest.raises(InvalidReading, match="tare"):
            driver.read()


MEASURING = [("Pump.on?", "1"), ("Control?", "1"), ("MirrorCheck?", "0")]
NO_MIRROR = [*MEASURING, *[("DP?", "-10.015")] * 2, *unanswered("Tm?", ("IDN?", "DPM 473"))]
NO_MIRROR += [("FP?", "-8.903")] * 2


def test_forced_frost_needs_no_mirror_temperature():
    with exchange("mbw-473", wire([*NO_MIRROR, ("ForceFrost.on?", "1"), *MEASURING])) as driver:
        assert driver.read() == [Reading("frost-point", -8.903, "°C")]


@pytest.mark.parametrize(
    ("rest", "options"),
    [([("ForceFrost.on?", "0")], {"layer": "frost"}), ([], {"force_frost_below": "-9.5 °C"})],
)
def test_any_other_layer_does(rest, options):
    with (
        exchange("mbw-473", wire(NO_MIRROR + rest), **options) as driver,
        pytest.raises(InvalidReading, match="mirror's temperature"),
    ):
        driver.read()


def test_one_lost_query_does_not_lose_the_serial_number_of_a_mirror():
    script = [("IDN?", "DPM 473"), ("SN?", None), ("IDN?", "DPM 473"), ("SN?", "14-0712")]
    with exchange("mbw-473", wire(script)) as driver:
        assert driver.identify().serial == "14-0712"


STOPPED = ("status", "02 REMOTE STOP")


def test_a_julabo_may_give_a_bare_version_number():
    with exchange("julabo", wire([("version", "1.23"), STOPPED] * 2)) as driver:
        assert driver.identify() == Identity("Julabo circulator", "", "1.23")


def test_a_lost_query_does_not_hide_a_julabos_second_set_point():
    script = [("in_mode_01", None), STOPPED, ("in_mode_01", "1")]
    with (
        exchange("julabo", wire(script), assume_celsius=True) as driver,
        pytest.raises(InstrumentError, match="second or third"),
    ):
        driver.set(30.0)


def mensor(script):
    return exchange("mensor-cpc6000", wire(script, "\r\n"))


def done(command, empty=" NO ERRORS"):
    return [(command, None), ("Error?", empty)]


def test_a_cpc6050_may_know_only_its_own_identity_query():
    with mensor([("*IDN?", None), ("Id?", "EMensor,CPC6050,41000,1.2")]) as driver:
        assert driver.identify() == Identity("Mensor CPC6050", "41000", "1.2")


def test_the_flag_shows_a_mensors_words_for_no_error():
    script = [("Error?", "ESyntax error"), *[("Error?", " OK")] * 11, ("Chan?", " A")]
    script += [*done("Chan A", " OK"), *done("Units 15", " OK"), ("Chan?", " A")]
    with mensor([*script, ("Units?", " mbar")]) as driver:
        driver.configure()
    with (
        mensor([*[("Error?", "EOverrange")] * 12, ("Chan?", "EA")]) as driver,
        pytest.raises(InstrumentError, match="keeps reporting"),
    ):
        driver.configure()


def test_a_unit_whose_name_is_refused_is_put_back_by_its_code():
    clean = ("Error?", " NO ERRORS")
    script = [clean, *done("Chan A"), ("Chan?", " A"), ("Ptype?", " ABSOLUTE")]
    script += [*done("Units PSI", "EBad"), clean, *done("Units 1"), ("Units?", " PSI")]
    with mensor([*script, *done("Chan B"), ("Chan?", " B")]) as driver:
        driver.restore({"Ptype": "ABSOLUTE", "Units": "PSI", "Chan": "B"})


def test_a_millik_that_writes_more_digits_before_the_point_is_always_asked_twice():
    start = [("MILLIK:REMOTE", None), ("MILL:LIST?", "Isothermal Technology,milliK,21,4.0.0")]
    read = (
        "SENSE:CHANNEL 1;SENSE:FUNCTION RESISTANCE;SENSE:RESISTANCE:RANGE 460;"
        "SENSE:RESISTANCE:WIRES 4;SENSE:CURRENT NORMAL;READ?"
    )
    whole, headless = (read, "108.182E+00"), (read, "8.182E+00")
    with exchange(
        "isotech-millik", wire([*start, whole, whole, *start, headless, whole])
    ) as driver:
        assert driver.read() == [Reading("resistance", 108.182, "Ω")]
        with pytest.raises(InvalidReading):
            driver.read()


FIELDS = 'FORM "RH=" 3.3 RH U3 " T=" T U2 " " ERR " " STAT'
SUMMED, PLAIN = (f'{FIELDS} " " CS2 #r #n', "OK"), (f"{FIELDS} #r #n", "OK")
LINE = "RH= 33.012%RH T= 22.104'C 0000 N     0"
FACTORY = "RH= 98.4 %RH T= 31.1 'C"


@pytest.mark.parametrize("reply", [f"{LINE} 5D", FACTORY])
def test_a_checksum_that_is_different_or_refused_is_done_without_for_a_while(reply):
    script = [SUMMED, *[("SEND", reply), ("VERS", "HMT330 / 5.16")] * 2, PLAIN]
    script += [("SEND", LINE), SUMMED, ("SEND", f"{LINE} 7D"), ("SEND", f"{LINE} 5D")]
    with exchange("vaisala-hmt330", wire(script)) as driver:
        driver.configure()
        assert driver.read()[0].value == 33.012
        driver.link.discard(quiet=61)
        with pytest.raises(BadReply, match="checksum"):
            driver.read()


def test_an_hmp155_is_known_by_its_listing():
    listing = ("?", "HMP155 1.20\r\nSerial number  : E4820017")
    bare = ("VERS", "1.20")
    script = [("", None), bare, bare, listing, listing]
    with exchange("vaisala-hmp155", wire(script)) as driver:
        assert driver.identify() == Identity("Vaisala HMP155", "E4820017", "1.20")


def test_an_hmp155_need_not_answer_open():
    look = [("FORM", "3.1 RH \\r \\n"), ("", None), ("", None)]
    listing = ("?", "HMP155 1.20\r\nSerial mode    :     POLL\r\nAddress        : 7")
    script = [("OPEN 7", None), ("VERS", "HMP155 1.20"), listing, *look * 2]
    with exchange("vaisala-hmp155", wire([*script, ("CLOSE", "line closed")]), address=7) as driver:
        assert driver.save() == {"Output format": "3.1 RH #r #n"}


@pytest.mark.parametrize("complaint", [None, "Unknown command."])
def test_an_hmt330_that_does_not_show_its_format_must_have_the_factorys(complaint):
    look = [("FORM", complaint), ("", None), ("", None)]
    factory = [*look, ("SEND", FACTORY)]
    with exchange("vaisala-hmt330", wire([*factory * 2, ("FORM /", "OK"), *factory])) as driver:
        driver.restore(driver.save())
    with (
        exchange("vaisala-hmt330", wire([*look, ("SEND", "RH= 16.03%RH\tT= 74.66'F")])) as driver,
        pytest.raises(BadReply, match="FORM /"),
    ):
        driver.save()


@pytest.mark.parametrize(("prompt", "echo"), [("\r\n>", "ON"), ("", "OFF")])
def test_the_prompt_of_a_polled_ptb220_shows_its_echo(prompt, echo):
    form = '4.2 P " " UUUU #r #n'
    look = [("FORM", form), ("", None), ("", None)]
    script = [
        ("OPEN 7", "PTB 7 line opened for operator commands\r\n>"),
        ("VERS", f"PTB220 / 2.02{prompt}"),
        *look * 2,
        ("SEND", " 759.83 mmHg"),
        *[('FORM "N=" P " " UUUUU ";" #r #n', None), ("SEND", "N= 759.83 mmHg ;")],
        *[(f"FORM {form}", None), *look, ("CLOSE", "line closed")],
    ]
    with exchange("vaisala-ptb220", wire(script), address=7) as driver:
        assert driver.save() == {"Echo": echo, "Pressure unit": "mmHg", "Output format": form}
