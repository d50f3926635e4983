"""Contract ids as different programs save them."""

import pytest


def rows(*ids, amount="loss"):
    return f"contract\tperiod\t{amount}\n" + "".join(f"{name}\t2021\t1\n" for name in ids)


@pytest.mark.parametrize(
    ("typed", "kept"),
    [
        ([" A ", "\xa0B\u200b", '="007"', "a  b"], ["A", "B", "007", "a  b"]),
        (["120002.0", "7.00", "A1.0"], ["120002", "7", "A1.0"]),
        (["7", "7.0", "7.00", "8.0"], ["7", "7.0", "7.00", "8"]),
        (["1.0", "1.1", "1.10"], ["1.0", "1.1", "1.10"]),
    ],
)
def test_ids_lose_only_what_a_program_added(read, typed, kept):
    assert read(rows(*typed))["contract"] == kept


@pytest.mark.usefixtures("small_blocks")
def test_ids_far_apart_in_a_file_are_not_merged(read):
    typed = ["7", *["9"] * 300, "7.0"]
    result = read(rows(*typed))
    assert result["contract"] == typed
    assert "'7', '7.0'" in result.findings["similar-ids"].message


@pytest.mark.parametrize(
    ("policies", "claimed", "matched"),
    [
        (["120002.0"], ["120002"], ["120002"]),
        (["120002"], ["120002.0"], ["120002"]),
        (["7", "7.0"], ["7.0"], ["7.0"]),
        (["1.0", "1.1"], ["1"], ["1.0"]),
    ],
)
def test_claims_match_their_contracts_across_files(read, claims, policies, claimed, matched):
    experience = read(rows(*policies))
    assert claims(rows(*claimed, amount="amount"), experience)["contract"] == matched
    assert set(matched) <= set(experience["contract"])


def test_ids_that_excel_rounded_are_a_warning(read):
    assert read(rows("1.23457E+11", "A")).findings["rounded-ids"].rows == 1


def test_ids_that_differ_by_a_no_break_space_are_a_warning(read):
    assert read(rows("A B", "A\xa0B", "C\xa0D")).findings["similar-ids"].rows == 1


@pytest.mark.parametrize("other", ["müller ag", "Mu\u0308ller AG", "Müller  AG", "'Müller AG"])
def test_one_name_typed_in_two_ways_is_a_warning(read, other):
    result = read(rows("Müller AG", other, "Meier AG"))
    assert result["contract"][1] == other
    assert result.findings["similar-ids"].rows == 1
