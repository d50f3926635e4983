import csv
import re
from pathlib import Path
from urllib.parse import parse_qs, urljoin, urlsplit

import pytest
from playwright.sync_api import expect

from credcore_warehouse import decisions
from dashboard.books import SEGMENTS, run, run_book, sql, warehouse_in, write_book
from support import FIXTURES, real_data

pytestmark = pytest.mark.slow


def stat(page, label):
    title = page.locator(".label").get_by_text(label, exact=True)
    return page.locator(".stat", has=title).locator(".value")


def go(page, name):
    page.locator("nav").get_by_role("link", name=name).click()
    expect(page.locator("nav .current")).to_have_text(name)


def choose(page, label, option):
    page.get_by_role("combobox", name=label, exact=True).click()
    page.get_by_role("option", name=option, exact=True).click()


def in_url(page, name):
    return parse_qs(urlsplit(page.url).query)[name][0]


def point_at(page, index):
    """Plotly listens on a layer above its points, so the mouse is moved by position."""
    point = page.locator(".scatterlayer .point").nth(index)
    point.scroll_into_view_if_needed()
    box = point.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    expect(page.locator(".hovertext")).to_be_visible()


def click_here(page):
    page.mouse.down()
    page.mouse.up()


def test_a_review_from_overview_to_contract_override_rerun_and_approval(visit, tmp_path):
    warehouse = warehouse_in(write_book(tmp_path))
    decisions.approve(warehouse, run_book(tmp_path, year=2024), who="reviewer")
    run_book(tmp_path)
    page = visit(warehouse)
    total = "SELECT sum(charged_amount) FROM premiums WHERE pricing_year = 2025"
    expect(stat(page, "Charged total")).to_have_text(f"{sql(warehouse, total).item():,.0f}")
    expect(stat(page, "Contracts in force")).to_have_text("54")
    expect(stat(page, "Approval")).to_have_text("Not approved")

    point_at(page, 0)
    contract = page.locator(".hovertext tspan.line").first.text_content()
    click_here(page)
    expect(page.locator("h1")).to_have_text(contract)
    assert (in_url(page, "contract"), in_url(page, "run")) == (contract, "2")
    expect(page).to_have_title(f"{contract} · book 2025 · credcore")
    query = (
        "SELECT z, premium, charged_rate FROM premiums_history WHERE run_id = 2 AND contract = ?"
    )
    z, premium, charged = sql(warehouse, query, contract).row(0)
    expect(stat(page, "Credibility z")).to_have_text(f"{z:.3f}")
    expect(stat(page, "Credibility rate")).to_have_text(f"{premium:,.1f}")
    expect(stat(page, "Charged rate")).to_have_text(f"{charged:,.1f}")

    page.get_by_label("New value").fill("777.5")
    page.get_by_role("button", name="Save override").click()
    expect(page.locator("#override-error")).to_have_text("An override needs a reason.")
    page.get_by_label("Reason").fill("Agreed with the broker")
    page.get_by_role("button", name="Save override").click()
    expect(page.get_by_text("Override pending: rate 777.5")).to_be_in_viewport()
    expect(stat(page, "Charged rate")).to_have_text(f"{charged:,.1f}")
    expect(page.get_by_label("Reason")).to_have_value("")

    run_book(tmp_path)
    page.get_by_role("link", name="Open run 3").click()
    expect(page.get_by_text("Override applied: rate 777.5")).to_be_visible()
    expect(stat(page, "Charged rate")).to_have_text("777.5")

    go(page, "Changes")
    choose(page, "Compare with", "2 (book, 2025, bootstrap)")
    expect(page.get_by_role("row", name=f"override of {contract}")).to_contain_text("rate 777.5")

    go(page, "Overview")
    page.get_by_role("button", name="Approve run 3").click()
    expect(page.get_by_role("dialog")).to_contain_text(f"{sql(warehouse, total).item():,.0f}")
    page.get_by_label("Comment").fill("Reviewed")
    page.get_by_role("button", name="Approve as").click()
    expect(stat(page, "Approval")).to_have_text("Approved")
    expect(page.get_by_role("dialog")).to_have_count(0)
    approved = """
        SELECT run_id, charged_rate, approved_by FROM approved_premiums
        WHERE pricing_year = 2025 AND contract = ?
    """
    assert sql(warehouse, approved, contract).rows() == [(3, 777.5, decisions.system_user())]
    page.get_by_role("link", name=contract).first.click()
    page.get_by_label("Reason").fill("No longer agreed")
    page.get_by_role("button", name="Withdraw override").click()
    expect(page.get_by_text("Withdrawal pending")).to_be_visible()
    kinds = sql(warehouse, "SELECT kind FROM decisions ORDER BY decision_id")["kind"]
    assert kinds.to_list() == ["approval", "override", "approval", "withdrawal"]


def test_the_contracts_are_searched_sorted_filtered_and_downloaded(visit, book):
    page = visit(book.warehouse, "contracts?portfolio=book")
    count, first = page.locator("#contracts-count"), page.locator('.ag-row[row-index="0"] a')
    expect(count).to_contain_text("60 contracts")
    choose(page, "Segment", SEGMENTS[2])
    expect(count).to_contain_text("20 contracts")
    assert in_url(page, "segment") == SEGMENTS[2]

    query = """
        SELECT contract, z FROM premiums_history WHERE run_id = ? AND segment = ?
        AND contract LIKE 'C-2%' AND z > ? ORDER BY premium DESC
    """
    page.get_by_placeholder("Search contract ids").fill("c-2")
    expect(count).to_contain_text("4 contracts")
    page.locator('.ag-header-cell[col-id="premium"] .ag-header-cell-text').click()
    searched = sql(book.warehouse, query, book.runs["bootstrap"], SEGMENTS[2], 0)
    expect(first).to_have_text(searched["contract"][0])
    least = round(searched["z"].median(), 4)
    page.locator('.ag-header-cell[col-id="z"] .ag-header-cell-filter-button').click()
    page.locator(".ag-filter input:visible").fill(str(least))
    wanted = sql(book.warehouse, query, book.runs["bootstrap"], SEGMENTS[2], least)["contract"]
    assert 0 < len(wanted) < len(searched)
    expect(count).to_have_text(re.compile(f"^{len(wanted)} contract"))
    with page.expect_download() as download:
        page.get_by_text("Download these rows").click()
    rows = csv.DictReader(Path(download.value.path()).read_text().splitlines())
    assert [row["contract"] for row in rows] == wanted.to_list()

    first.click()
    expect(page.locator("h1")).to_have_text(wanted[0])
    choose(page, "Pricing year", "2024")
    expect(page.locator(".state")).to_contain_text("Approved")
    assert in_url(page, "run") == str(book.runs["last year"])
    expect(page.locator("h1")).to_have_text(wanted[0])
    page.go_back()
    expect(page.locator(".state")).to_contain_text("Not approved")
    page.go_back()
    expect(count).to_have_text(re.compile(f"^{len(wanted)} contract"))
    expect(first).to_have_text(wanted[0])
    expect(page.get_by_placeholder("Search contract ids")).to_have_value("c-2")


def test_a_what_if_moves_the_premiums_or_says_why_it_cannot(visit, book):
    page = visit(book.warehouse, "what-if?portfolio=book")
    compute = page.get_by_role("button", name="Compute")
    compute.click()
    expect(page.get_by_text("No charged rate has risen.")).to_be_visible()
    page.get_by_label("Value").fill("0.188")
    compute.click()
    expect(stat(page, "Safety loading")).to_have_text("+18.8%")
    expect(page.locator("#what-if-toml")).to_contain_text('principle = "esscher:loading=0.188"')
    choose(page, "Method", "regression")
    compute.click()
    expect(page.get_by_role("alert")).to_contain_text("Method 'regression' cannot be used")
    assert in_url(page, "method") == "regression"

    go(page, "Model")
    expect(page.locator(".main-svg .xtitle")).to_have_count(4)
    page.goto(page.url.replace("/model", "/nowhere"))
    expect(page.get_by_role("alert")).to_contain_text("There is no page at /nowhere.")


def test_markup_in_ids_and_notes_is_shown_literally(visit, tmp_path):
    run(tmp_path, experience={"path": str(FIXTURES / "inputs" / "markup-ids.csv")})
    page = visit(warehouse_in(tmp_path))
    point_at(page, 0)
    contract = page.locator(".hovertext tspan.line").first.text_content()
    assert re.fullmatch(r"<b>[A-H]</b> O'Neil & Co", contract)
    buttons = page.locator(".dash-graph").first.locator(".modebar-btn")
    titles = {button.get_attribute("data-title") for button in buttons.all()}
    assert len(titles) == 4
    assert not any(re.search("cloud|share", title, re.IGNORECASE) for title in titles)
    click_here(page)
    expect(page.locator("h1")).to_have_text(contract)

    note = '<img src="/missing.png"> **bold** [link](/data)'
    page.get_by_label("Note", exact=True).fill(note)
    page.get_by_role("button", name="Add note").click()
    expect(page.locator("td.typed")).to_have_text(note)
    go(page, "Contracts")
    page.get_by_role("link", name="<b>C</b> O'Neil & Co").click()
    expect(page.locator("h1")).to_have_text("<b>C</b> O'Neil & Co")


def test_the_property_fund_shows_its_reference_figures(tmp_path, request):
    keys = {"contract": "PolicyNum", "period": "Year"}
    policies, claims = (str(real_data(f"property-fund-{n}.csv")) for n in ("policies", "claims"))
    run(
        tmp_path,
        experience={"path": policies, "exposure": "Premium", **keys},
        claims={"path": claims, "amount": "Claim", **keys},
    )
    page = request.getfixturevalue("visit")(warehouse_in(tmp_path))
    expect(page.get_by_role("row", name="claim-without-policy")).to_contain_text("3,383.71")
    go(page, "Model")
    expect(page.get_by_role("row", name="collective").first).to_contain_text("1.119")
    go(page, "Data")
    expect(page.get_by_role("row", name="160856").last).to_contain_text("3,383.71")
    go(page, "Contracts")
    expect(page.locator("#contracts-count")).to_contain_text("1,227 contracts")
    page.get_by_role("button", name="Last Page").click()
    last = sql(warehouse_in(tmp_path), "SELECT contract FROM premiums ORDER BY 1 OFFSET 1200")
    expect(page.locator('.ag-row[row-index="1200"] a')).to_have_text(last["contract"][0])
    page.get_by_placeholder("Search contract ids").fill("120002")
    page.get_by_role("link", name="120002").click()
    expect(stat(page, "Credibility z")).to_have_text("0.403")
    expect(stat(page, "Credibility rate")).to_have_text("0.734")


def test_a_quote_gives_a_contract_its_own_price_and_prices_newer_claims_and_new_business(
    visit, rated
):
    query = "SELECT premium FROM premiums WHERE run_id = 1 AND contract = 'C-08'"
    premium = sql(rated, query).item()
    page = visit(rated, "quote?run=2")
    expect(page.get_by_text("so the quote uses run 1, for 2024")).to_be_visible()
    button = page.get_by_role("button", name="Quote", exact=True)
    button.click()
    expect(page.get_by_text("Give the exposure for 2024.")).to_be_visible()
    page.get_by_label("Exposure *").fill("0.01")
    choose(page, "line", SEGMENTS[2])
    choose(page, "region", "R2")
    button.click()
    expect(stat(page, "Quoted amount")).to_have_text("EUR 1,500")  # the minimum premium
    expect(stat(page, "Credibility z")).to_have_text("0.000")

    page.get_by_label("Contract", exact=True).fill("C-08")
    page.get_by_role("button", name="Load history").click()
    expect(page.get_by_text("Contract C-08 for 2024")).to_be_visible()
    button.click()
    expect(stat(page, "Credibility rate")).to_have_text(f"{premium:,.1f}")
    claims = page.get_by_label("separated by spaces in 2023")
    claims.fill(f"{claims.input_value()} 2500 2500 2500")
    expect(stat(page, "Credibility rate")).to_have_count(0)
    button.click()
    assert float(stat(page, "Credibility rate").text_content().replace(",", "")) > premium + 1


def test_an_override_is_typed_as_tiny_rates_are_shown(visit, tmp_path):
    rows = (
        f"{name},{2022 + t},10000,{loss + t}"
        for name, loss in (("A", 90), ("B", 150))
        for t in range(3)
    )
    (tmp_path / "rows.csv").write_text("\n".join(["contract,period,exposure,loss", *rows]))
    run(tmp_path, experience={"path": "rows.csv"}, model={"backtest": False})
    page = visit(warehouse_in(tmp_path), "contract?contract=A")
    page.get_by_label("New value").fill("1.25")
    page.get_by_label("Reason").fill("Agreed")
    page.get_by_role("button", name="Save override").click()
    expect(page.get_by_text("Override pending: rate 1.25 per 100")).to_be_visible()
    assert sql(warehouse_in(tmp_path), "SELECT rate FROM overrides").item() == 0.0125


def test_the_brokers_page_prints_on_one_sheet(visit, rated):
    page = visit(rated, "contract?contract=C-08")
    page.goto(
        urljoin(page.url, page.get_by_role("link", name="for the broker").get_attribute("href"))
    )
    expect(page.locator("h3")).to_have_count(4)
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 1
