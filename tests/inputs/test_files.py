"""Finding, combining and fingerprinting input files."""

import gzip
import hashlib
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from credcore.errors import InputError
from credcore_inputs import ExperienceSource, limits
from credcore_inputs.formats.headers import matching_headers

HEADER = "contract,period,loss,exposure\n"
seeded = settings(
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


def test_yearly_files_may_each_have_their_own_form(read, saved, tmp_path):
    (tmp_path / "[final]").mkdir()
    first = saved("contract;period;loss;exposure\nA;2021;1.500;2\n", "[final]/2021.csv")
    saved(
        "Exposure\tLoss\tPeriod\tContract\n2\t1,5\t2022\tA\n".encode("utf-16"), "[final]/2022.csv"
    )
    saved(HEADER, "[final]/2023.csv")
    result = read(tmp_path / "[final]" / "*.csv")
    assert result.rows == [("A", 2021, 1500, 2), ("A", 2022, 1.5, 2)]
    assert result["file"] == [0, 1]
    record = result.reading.files[0]
    assert record.sha256 == hashlib.sha256(first.read_bytes()).hexdigest()
    assert (record.bytes, record.rows) == (first.stat().st_size, 1)
    assert "2023.csv" in result.findings["empty-file"].message


def test_a_file_whose_name_looks_like_a_pattern_is_read_alone(read, saved):
    saved(HEADER + "B,2021,1,1\n", "a1.csv")
    assert read(saved(HEADER + "A,2021,1,1\n", "a[1].csv"))["contract"] == ["A"]


def test_yearly_files_must_agree_on_having_an_exposure(refusal, saved, tmp_path):
    saved("contract,period,loss\nA,2021,1\n", "1.csv")
    saved(HEADER + "A,2022,1,1\n", "2.csv")
    assert "1.csv has no column 'exposure'" in refusal(tmp_path / "*.csv")


def test_a_copy_among_the_files_is_a_warning(read, saved, tmp_path):
    for name in ("a.csv", "a (copy).csv"):
        saved(HEADER + "A,2022,1,1\n", name)
    assert "copied-file" in read(tmp_path / "*.csv").findings


def test_rows_hash_alike_only_if_every_column_is_alike(read):
    first, same, other = read("contract,period,loss,x\nA,1,1,a\nA,1,1,a\nA,1,1,b\n")["row_hash"]
    assert first == same != other


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf\n \n", "is empty"),
        (HEADER, "a header but no rows"),
        (HEADER + ",,,\nTotal,,0,0\n", "a header but no rows"),
        (bytes(range(256)) * 9, "binary file"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary file"),
        (b"\xd0\xcf\x11\xe0" + b"\0" * 600, "cannot be opened as a workbook"),
        ("<html><table><tr><td>contract", "web page"),
        (HEADER + "A,2021,1,1\n" * 300 + "\0" * 9, "line 302 has zero bytes"),
        (gzip.compress((HEADER + "A,2021,1,1\n" * 99).encode())[:-9], "cut short or damaged"),
        (HEADER + "A,2021,1,1\n" + "x" * (2 << 20), "line 3 is longer than the limit"),
        (HEADER + 'A,2021,1,"1\n' + "x\n" * (1 << 20), "line 2 opens a quote"),
        (HEADER.strip() + ",x" * 5000 + "\n", "5,004 columns; the limit is 5,000"),
    ],
    ids=lambda value: value if len(value) < 40 else "…",
)
def test_a_file_that_is_not_a_table_gets_a_plain_message(refusal, content, words):
    assert words in refusal(content)


def test_a_folder_or_a_missing_file_gets_a_plain_message(refusal, saved, tmp_path):
    saved(HEADER, "losses.csv")
    assert "is a folder" in refusal(tmp_path)
    assert "Did you mean 'losses.csv'?" in refusal(tmp_path / "loses.csv")
    assert "No file matches" in refusal(tmp_path / "*.xlsx")


def test_a_gzip_that_expands_past_the_limit_is_refused(refusal, monkeypatch):
    monkeypatch.setattr(limits, "GZIP_RATIO_APPLIES_FROM", 1000)
    packed = gzip.compress((HEADER + "A,2021,1,1\n" * 100_000).encode())
    assert "the limit for gzip" in refusal(packed)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("change", ["append", "truncate", "delete"])
def test_a_file_that_changes_while_it_is_read_is_refused(refusal, saved, change):
    path = saved(HEADER + "A,2021,1,1\n" * 2000)
    code = {
        "append": "open(sys.argv[1], 'a').write('B,2021,1,1\\n')",
        "truncate": "os.truncate(sys.argv[1], 15000)",
        "delete": "os.remove(sys.argv[1])",
    }[change]
    pending = [[sys.executable, "-S", "-c", f"import os, sys; {code}", path]]

    class Meddler:
        def part(self):
            return self

        def extend(self, part):
            pass

        def write(self, frame):
            if pending:
                subprocess.run(pending.pop(), check=True)

    assert "changed while it was being read" in refusal(path, sink=Meddler())


@seeded
@given(st.lists(st.text("abcdéß", min_size=1, max_size=5), min_size=1, max_size=3), st.data())
def test_a_header_matches_in_any_case_and_spacing(words, data):
    gap = data.draw(st.sampled_from(["", " ", "_", "  ", "-", "\xa0", "\n"]))
    case = data.draw(st.sampled_from([str.upper, str.title, str.lower]))
    assert matching_headers(" ".join(words), ["x", "", f" {case(gap.join(words))} "]) == [2]


@pytest.mark.slow
@seeded
@given(st.binary(max_size=60) | st.text(max_size=60) | st.text('A1,;"\n\r .-', max_size=60))
def test_any_content_gives_rows_or_a_clean_error(read, content):
    for start in ("", HEADER + "A,2021,1,1\n"):
        try:
            result = read((start.encode() if isinstance(content, bytes) else start) + content)
        except InputError:
            continue
        assert None not in result["contract"] + result["period"]


@seeded
@given(st.text(st.characters(exclude_characters='"\0', codec="utf-8"), max_size=8))
def test_any_text_for_a_number_is_a_value_or_an_error_never_a_null(read, text):
    try:
        result = read(f'{HEADER}A,2021,"{text}",1\n')
    except InputError:
        return
    assert (result["loss"] == [None]) == (text.strip() == "")


def test_sources_survive_a_round_trip():
    source = ExperienceSource(path="/a", separator="tab", levels=["x"], year_end="6-30")
    assert ExperienceSource(**source.model_dump(mode="json")) == source


def test_importing_the_package_loads_no_heavy_library():
    code = "import sys, credcore_inputs; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"polars", "duckdb", "pyarrow", "fastexcel", "charset_normalizer"} & set(loaded)
