"""Formats of periods and dates, and how ambiguous ones are resolved."""

from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from credcore.errors import InputError
from credcore_inputs import Calendar
from credcore_inputs.values.period_formats import ANY_FORM, Period, period_meanings

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=100)


def periods(*values, amount="loss"):
    return f"contract,period,{amount}\n" + "".join(f'A,"{value}",1\n' for value in values)


def labels(result):
    return [result.reading.calendar.label(index) for index in result["period"]]


@pytest.mark.parametrize(
    ("values", "label"),
    [
        (["2025", "2025.0", " 2025 ", "2,025", "2.025E+03", "FY2025", "FY25", "AY 2025"], "2025"),
        (["'2025", '=""2025""', "2025*", "Accident year 2025"], "2025"),
        (["2025-12-31 23:00:00 CET", "2025-01-01 00:30 EST", "2025-06-01 10:00 +0200"], "2025"),
        (["2024/25", "2024-2025", "FY24/25"], "2025"),
        (["7", "07", "7.0", "Year 7"], "7"),
        (["2025Q1", "Q1 2025", "2025-q1", "1Q25", "Q1/25", "20251"], "2025Q1"),
        (["202503", "2025-03", "03/2025", "Mar-25", "März 2025", "2025M03"], "2025-03"),
        (["45750", "45750.5", "3 April 2025", "03APR2025:00:00:00", "20250403"], "2025"),
        (["03/04/2025", "4/3/2025 1:05 PM"], "2025"),
        (["31/12/25", "01.07.25"], "2025"),
    ],
)
def test_periods_are_read_in_their_usual_spellings(read, values, label):
    assert labels(read(periods(*values))) == [label] * len(values)


@seeded
@given(
    st.dates(date(1969, 1, 1), date(2068, 12, 31)),
    st.sampled_from(
        [
            *(
                (ANY_FORM, form)
                for form in ("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y", "%d%b%Y")
            ),
            *((ANY_FORM, form) for form in ("%B %d, %Y", "%A, %d %B %Y", "%Y-%m-%dT23:59:00Z")),
            *(("dmy", form) for form in ("%d/%m/%Y", "%d.%m.%y", "%d-%m-%Y 08:30")),
            *(("mdy", form) for form in ("%m/%d/%Y", "%m/%d/%y 12:00:00 AM")),
            ("ymd", "%y-%m-%d"),
        ]
    ),
)
def test_a_date_in_any_form_reads_back_the_same(day, spelling):
    order, form = spelling
    assert period_meanings(day.strftime(form))[order] == Period("date", day.toordinal())


@seeded
@given(st.text() | st.text("0123456789-/. QqMFYjan:", max_size=12))
def test_any_text_names_a_period_or_gives_a_clean_error(text):
    calendar = Calendar("month")
    try:
        index = calendar.index(text)
    except InputError:
        return
    assert calendar.index(calendar.label(index)) == index


def test_a_date_order_that_changes_the_quarter_needs_the_setting(read, refusal):
    text = periods("03/04/2025", "05/05/2025")
    message = refusal(text, period_length="quarter")
    assert "3 April 2025 or 4 March 2025" in message
    assert "date_order" in message
    assert labels(read(text, period_length="quarter", date_order="mdy")) == ["2025Q1", "2025Q2"]


@pytest.mark.usefixtures("small_blocks")
def test_an_order_proved_in_the_last_row_applies_to_the_first(read):
    result = read(periods(*["03/04/2025"] * 300, "12/25/2025"), period_length="month")
    assert labels(result) == ["2025-03"] * 300 + ["2025-12"]
    assert result.detected["date order"] == "mdy"


def test_two_digit_years_that_may_come_first_need_the_setting(refusal):
    assert '"ymd"' in refusal(periods("21-03-02", "22-11-28", "23-05-15"))


def test_a_month_that_may_be_a_split_year_needs_the_setting(read, refusal):
    text = periods("2010-11", "2011-12")
    assert "period_length" in refusal(text)
    assert labels(read(text, period_length="year")) == ["2011", "2012"]
    assert labels(read(text + "A,2012-13,1\n")) == ["2011", "2012", "2013"]
    assert labels(read(text + "A,2012-01,1\n")) == ["2010-11", "2011-12", "2012-01"]


def test_a_year_is_named_after_its_end(read):
    assert read(periods("2024-06-30", "2024-07-01"), year_end="06-30")["period"] == [2024, 2025]
    assert read(periods("2024Q2", "2024Q3"), year_end="06-30")["period"] == [2024, 2025]


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (["2021", "2022", "22"], "'22' is a period number, but the periods are years"),
        (["2021", "2022", "20221"], "'20221' is unlike the other periods"),
        (["2021Q1", "2021Q2", "2022"], "'2022' is a year, but the periods are quarters"),
        (["2021", "2.02E+03"], "'2.02E+03' is not a year"),
        (["2021", "2021.5"], "'2021.5' is not a year"),
        (["2021-02-28", "2021-02-30"], "'2021-02-30' is not a year"),
        (["2021-02-28", "1900-01-01"], "'1900-01-01' is not a year"),
        (["25/01/2021", "26/01/2021", "01/27/2021"], "'01/27/2021' does not fit"),
    ],
)
def test_a_period_unlike_the_others_stops(refusal, values, words):
    assert words in refusal(periods(*values))


def test_claims_are_placed_in_the_periods_of_the_experience(read, claims):
    quarters = read(periods("2025Q1"))
    dated = claims(periods("2025-03-31", "2025-04-01", amount="amount"), quarters)
    assert dated["period"] == [2025 * 4, 2025 * 4 + 1]
    with pytest.raises(InputError, match="is a year, but the periods are quarters"):
        claims(periods("2025", amount="amount"), quarters)


def test_claim_dates_need_the_end_of_a_financial_year(read, claims):
    dates = periods("2024-08-15", amount="amount")
    with pytest.raises(InputError, match="year_end"):
        claims(dates, read(periods("FY2025")))
    assert claims(dates, read(periods("FY2025"), year_end="06-30"))["period"] == [2025]


def test_a_blank_claim_amount_stops(read, claims):
    with pytest.raises(InputError, match="line 3, column 'amount': it is blank"):
        claims("contract,period,amount\nA,2025,5\nA,2025,\n", read(periods("2025")))


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("2011-12", "2012-01", ["2011-12", "2012-01"]),
        ("03/04/2025", "04/25/2025", ["2025-03", "2025-04"]),
    ],
)
def test_one_file_proves_the_form_for_the_others(read, saved, tmp_path, first, second, expected):
    saved(periods(first), "1.csv")
    saved(periods(second), "2.csv")
    length = "month" if "/" in first else None
    assert labels(read(tmp_path / "*.csv", period_length=length)) == expected


@pytest.mark.parametrize(
    "moment",
    [
        "13-SEP-21 12.05.00.000000 PM",
        "2021-09-13-16.05.00.000000",
        "20210913160500",
        "Mon Sep 13 18:05:00 CEST 2021",
    ],
)
def test_the_timestamps_of_databases_are_dates(read, moment):
    assert read(f"contract,period,loss\nA,{moment},1\n")["period"] == [2021]


def test_midnight_shifted_to_another_time_zone_is_a_warning(read):
    text = "contract,period,loss\nA,2020-12-31T23:00:00.000Z,1\nA,2021-06-30T22:00:00.000Z,1\n"
    assert "time-zone" in read(text).findings
    assert not read(text.replace(":00:00", ":17:00")).findings
