"""Delimited text: encodings, separators, headers and broken rows."""

import gzip
import re

import pytest

HEADER = "contract,period,loss,exposure\n"


def each_line(text, change):
    return "".join(change(line) + "\n" for line in text.splitlines())


def rows_only(text, change):
    return HEADER + each_line(text.removeprefix(HEADER), change)


FORMS = {
    "utf-8 with a mark": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.encode("utf-16"),
    "utf-16 without a mark": lambda t: t.encode("utf-16-le"),
    "big-endian utf-16 without a mark": lambda t: t.encode("utf-16-be"),
    "utf-32": lambda t: t.encode("utf-32"),
    "gzip": lambda t: gzip.compress(t.encode("utf-16")),
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "doubled cr": lambda t: t.replace("\n", "\r\r\n"),
    "mixed line ends": lambda t: t.replace("\n", "\r\n", 9).replace("0\n", "0\r"),
    "no last line end": str.rstrip,
    "ctrl-z": lambda t: t + "\x1a",
    "tabs": lambda t: t.replace(",", "\t"),
    "bars": lambda t: t.replace(",", "|"),
    "aligned with spaces": lambda t: each_line(
        t, lambda s: "".join(f"{f:>9}" for f in s.split(","))
    ),
    "sep line": lambda t: "sep=:\n" + t.replace(",", ":"),
    "all quoted": lambda t: re.sub(r"\w+", r'"\g<0>"', t),
    "spaces and quotes": lambda t: re.sub(r"\w+", r'"\g<0>"', t).replace(",", ", "),
    "padded fields": lambda t: t.replace(",", " , "),
    "trailing separators": lambda t: t.replace("\n", ",,\n"),
    "trailing separator in rows": lambda t: rows_only(t, lambda s: s + ","),
    "trailing separator in the header": lambda t: t.replace("\n", ",\n", 1),
    "trailing separator in some rows": lambda t: t.replace("5\n", "5,\n"),
    "blank columns": lambda t: each_line(t, lambda s: "," + s.replace(",", ",,")),
    "blank rows": lambda t: "\n\n" + t.replace("\nB", "\n\n  \n,,,\nB") + "\n,,,\n",
    "titles with separators": lambda t: 'Motor, fleet; all, 2021, 2025\n"Final\nPeriod:,2025\n' + t,
    "semicolons under a title": lambda t: "Losses, by year, net\n" + t.replace(",", ";"),
    "header spelling": lambda t: t.replace(
        HEADER, ' CONTRACT ,Period\xa0,"Loss\n(EUR)",ex_posure\n'
    ),
    "units row": lambda t: t.replace(HEADER, HEADER + ",year,EUR,(car years)\n"),
    "rule under the header": lambda t: t.replace(HEADER, HEADER + "-----,-----,----,----\n"),
    "repeated header": lambda t: t.replace("\nD,2023", "\n" + HEADER.title() + "D,2023"),
    "footers": lambda t: (
        t + "\n(30 rows affected)\nSource: ledger, v2\nGenerated on,2026-01-15,,\n"
    ),
    "identical twin columns": lambda t: each_line(t, lambda s: f"{s},{s.split(',')[0]}"),
    "unused twin columns": lambda t: rows_only(t, lambda s: s + ",1,2").replace("re\n", "re,x,x\n"),
    "stray quotes": lambda t: rows_only(t, lambda s: s + ',5" pipe').replace("re\n", "re,note\n"),
    "row names from R": lambda t: (
        HEADER + "".join(f'"{n}",{line}\n' for n, line in enumerate(t.splitlines()[1:], 1))
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_rows_of_the_clean_file(read, panel, panel_text, form):
    assert read(FORMS[form](panel_text)).rows == panel


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Société Générale", "Ångström AB", "Peña"]),
        ("cp1250", ["Spółka Łódź", "Zakłady Mięsne", "Przedsiębiorstwo Usług Śląsk"]),
        ("cp1252", ["Ørsted", "Müller", "São João", "Citroën", "O’Neil £AB", "Tank 50m³"]),
        ("cp1250", ["Dvořák", "Novák"]),
        ("cp1250", ["Łódź"]),
        ("cp1251", ["Страховая компания", "Северный завод", "Торговый дом Москва"]),
    ],
)
def test_a_windows_code_page_is_detected(read, encoding, names):
    text = HEADER + "".join(f"{name},2021,1,1\n" for name in names)
    result = read(text.encode(encoding))
    assert result["contract"] == names
    assert ("encoding-guessed" in result.findings) == (encoding != "cp1252")


def test_the_encoding_can_be_named(read):
    text = f"{HEADER}Čech,2021,1,1\n"
    assert read(text.encode("cp1250"), encoding="cp1250")["contract"] == ["Čech"]


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_accents_late_in_a_file_and_across_blocks_survive(read, encoding):
    names = ["A"] * 200 + ["Müller€"] * 200
    text = HEADER + "".join(f"{name},2021,1,1\r\n" for name in names)
    result = read(text.encode(encoding))
    assert (result["contract"], result["line"]) == (names, list(range(2, 402)))


def test_a_file_in_two_encodings_stops_rather_than_split_a_contract(refusal):
    row = "Müller,2021,1,1\n"
    message = refusal((HEADER + row).encode() + row.encode("cp1252"))
    assert "line 3 is not utf-8 text" in message


@pytest.mark.usefixtures("small_blocks")
def test_line_numbers_count_quoted_line_ends_and_blank_lines(read, refusal):
    text = "Title\n\ncontract,period,loss,note\n" + 'A,2021,1,"one, ""two""\n\nthree"\n\n' * 150
    assert read(text)["line"] == list(range(4, 604, 4))
    assert "line 604, column 'loss'" in refusal(text + "A,2022,x,\n")


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("A,2021,1\nB,2021,1,1,\n", "line 2: too few fields (3,"),
        ("A,2021,1,1\nA,2022,1,1\nB,2021,1,500,10\n", "line 4: too many fields (5,"),
        ("A,2021,1,500,10\nB,2021,2,500,10\n", "line 2: too many fields (5,"),
        ("A,2021,1,\nA,2022,1,1\nB,2021,1,500,\n", "line 4: too many fields (5,"),
        ('"A, B",2021,1,1\n"A, B",2022,1\n', "line 3: too few fields (3,"),
        ("Acme Ltd,2021,1,1\nAcme L", "line 3: too few fields (1,"),
        ("P100,2021,1,1\nP2", "line 3: too few fields (1,"),
        ('A,2021,1,1\nB,2021,1,"1\n', "line 3 opens a quote"),
        ('"A,2021,1,1\nB,2021,1,1\n"C",2021,1,1\n', "line 2 opens a quote"),
        ('",2021,1,1\nB,2021,1,1\n",2021,1,1\n', "line 2 opens a quote"),
        (",2021,1,1\n", "line 2, column 'contract': it is blank"),
        ("A,2021,1,1\nA,,1,1\n", "line 3, column 'period': it is blank"),
        ("A,2021,1,1\nAcme Ltd,soon,open,\n", "line 3, column 'period': 'soon'"),
        ("A,2021,inf,1\n", "column 'loss': 'inf' is not a number"),
        ("A,2021,1e999,1\n", "column 'loss': '1e999' is not a number"),
        ("#N/A,2021,1,1\n", "column 'contract': '#N/A' is a spreadsheet error"),
        ("A,2021,1,1\ncontract,period,exposure,loss\nB,2021,1,1\n", "line 3, column 'period'"),
    ],
)
def test_a_broken_row_stops_the_reading(refusal, rows, words):
    assert words in refusal(HEADER + rows)


@pytest.mark.usefixtures("small_blocks")
def test_all_faults_are_counted_and_the_first_few_shown(refusal):
    message = refusal(HEADER + "A,2021,1,1\nA,2021,x,1\n" * 200)
    assert "200 faults" in message
    assert re.findall(r"line (\d+)", message) == ["3", "5", "7", "9", "11"]


def test_a_missing_column_lists_the_others_and_suggests_the_nearest(refusal):
    message = refusal("Report\nPeriod,2021\ncontract;period;losses;exposure\nA;2021;1;1\n")
    assert "no column 'loss'. Did you mean 'losses'?" in message
    assert "contract, period, losses, exposure" in message


def test_columns_with_one_header_and_different_values_stop_the_reading(refusal):
    assert "two columns called 'loss'" in refusal("contract,period,loss,loss\nA,2021,1,2\n")


def test_data_above_the_header_is_not_taken_for_a_title(refusal):
    assert "data above its header" in refusal(f"A,2021,1,1\n{HEADER}Z,2021,1,1\n")


def test_odd_characters_in_headers_are_only_text(read):
    text = 'line,"^.*$","a""; DROP",*\nA,2021,3,4\n'
    result = read(text, contract="line", period="^.*$", loss='a"; DROP', exposure="*")
    assert result.rows == [("A", 2021, 3, 4)]


@pytest.mark.parametrize("header", ["Exposures", "Exposure (car years)", "exposure:", "Exposure*"])
def test_a_header_may_have_a_plural_a_unit_or_a_mark(read, header):
    assert read(f"contract,period,loss,{header}\nA,2021,1,2\n").rows == [("A", 2021, 1, 2)]


@pytest.mark.parametrize("header", ["Exposur", "Exposure (000)", "weight", "Earned Premium"])
def test_exposure_is_optional_but_a_near_miss_is_pointed_out(read, header):
    result = read(f"contract,period,loss,{header}\nA,2021,1,2\n")
    assert result.rows == [("A", 2021, 1)]
    assert f"'{header}'" in result.findings["exposure-not-used"].message


def test_frames_have_the_named_columns_and_their_types(read):
    text = "contract,period,loss,exposure,r,n,s,top,x\n1,2021,text,2,0.5,, NA ,,x\n"
    named = {"current_rate": "r", "claim_count": "n", "segment": "s", "levels": ["top"]}
    result = read(text, with_losses=False, **named)
    assert {name: str(dtype) for name, dtype in result.frame.schema.items()} == {
        **{"file": "UInt16", "line": "UInt32", "row_hash": "UInt64"},
        **{"contract": "String", "period": "Int32"},
        **dict.fromkeys(["exposure", "current_rate", "claim_count"], "Float64"),
        **dict.fromkeys(["segment", "level_1"], "String"),
    }
    assert result.rows == [("1", 2021, 2, 0.5, None, "NA", None)]
    assert result.reading.unused_columns == ("loss", "x")


@pytest.mark.usefixtures("small_blocks")
def test_whole_blocks_of_blank_lines_are_skipped_but_counted(refusal):
    assert "line 3002, column 'loss'" in refusal(HEADER + "\n" * 3000 + "A,2021,x,1\n")
