"""Text files that may have been cut short."""

import pytest

WHOLE = "contract;period;loss\n" + "".join(f"C{n};2021;{n}25,50\n" for n in range(1, 60))


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("lost", range(2, 8))
def test_a_last_value_that_lost_its_decimals_stops_the_run(read, refusal, lost):
    assert "cut short: it ends in line 60" in refusal(WHOLE[:-lost])
    assert not read(WHOLE[:-lost] + "\n").findings


def test_a_last_value_with_no_line_end_is_noted(read):
    result = read(WHOLE[:-1])
    assert result["loss"][-1] == 5925.5
    assert "'5925,50'" in result.findings["no-last-line-end"].message


def test_no_line_end_is_needed_after_a_value_that_is_not_used(read):
    assert not read("contract,period,loss,remark\nA,2021,5,none").findings
    assert "no-last-line-end" not in read(WHOLE + "Total;;1").findings


def test_a_file_cut_inside_a_character_says_so(refusal):
    assert "line 60 ends inside a character" in refusal(WHOLE.encode("utf-16")[:-5])
