"""The page in headless Chromium. `visit` fails a test on any console error or network request."""

import csv
from datetime import timedelta

import pandas as pd
import pytest

import windsift
from support.browsing import PHONE, cut_off, drawn, listing, shown_cells, touch
from support.report_fleet import FROZEN, OIL, REMARK, REPAIRED, TODAY, WARMING, Page, changed

SHOWN_PLOTS = "[...document.querySelectorAll('.plot')].filter(plot => plot.checkVisibility())"
NO_WEBGL = """
    const original = HTMLCanvasElement.prototype.getContext;
    HTMLCanvasElement.prototype.getContext = function (kind, ...rest) {
        return kind.includes("webgl") ? null : original.call(this, kind, ...rest);
    };
"""


def test_first_screen_holds_the_answer_and_hostile_names_stay_text(visit, report):
    page = visit(report)
    plot = drawn(page, "Health by turbine")
    for part in (".headline", ".visits", ".beside .plot", "text=What changed", "text=What could not be assessed"):
        box = page.locator(part).first.bounding_box()
        assert 0 < box["y"] < box["y"] + box["height"] < 800
    assert page.locator("#search .drawn").count() == 0
    assert shown_cells(listing(page, "Where to look"), 2)[0] == WARMING
    assert {REPAIRED, FROZEN, "007", "2017-01"} <= set(plot.locator(".ytick text").all_text_contents())

    page.get_by_role("link", name=WARMING).first.click()
    assert page.locator(".card:target h3").text_content().startswith(WARMING)
    assert drawn(page, "real and expected").locator(".ytitle").text_content() == f"{OIL} (°C)"

    listing(page, "Every alert").get_by_role("link", name=REPAIRED).click()
    plot = page.locator("#alerts .choice .plot.drawn").first
    plot.scroll_into_view_if_needed()
    plot.evaluate("plot => Plotly.Fx.hover(plot, [{curveNumber: plot.data.length - 1, pointNumber: 0}], 'xy2')")
    assert REMARK.replace(" ", "") in plot.locator(".hovertext").text_content().replace(" ", "")
    assert page.locator("img, svg a").count() == 0
    assert page.evaluate("window.hacked") is None


def test_printing_draws_every_figure_and_nothing_is_wider_than_the_paper(visit, report):
    page = visit(report)
    drawn(page, "real and expected")
    # Measured in the event itself, since the printer does not wait.
    pictures = f"{SHOWN_PLOTS}.map(plot => plot.querySelector('.main-svg')?.getBoundingClientRect().width)"
    page.evaluate(f"() => addEventListener('beforeprint', () => window.printed = {pictures})")
    page.pdf(format="A4", page_ranges="1")
    widths = page.evaluate("document.documentElement.classList.add('printing'); window.printed")
    page.emulate_media(media="print")
    assert widths == page.evaluate(f"{SHOWN_PLOTS}.map(plot => plot.clientWidth)")
    assert len(widths) > 20
    assert page.locator("main").evaluate("main => main.scrollWidth") <= 700


def test_choices_change_the_figures_and_the_animation_turns_and_obeys_the_keyboard(visit, report):
    page = visit(report, "#audit")
    page.locator("#audit label:visible", has_text="Filter").locator("select").select_option("Quantile")
    page.locator("#audit label", has_text="Case").locator("select").select_option(
        "T9 · hydraulics · Hydraulic_Oil_Temp"
    )
    assert page.locator("#audit label:visible", has_text="Filter").locator("select").input_value() == "Quantile"
    assert drawn(page, "real: test").locator(".xtitle").text_content() == "Real Hydraulic_Oil_Temp (°C)"

    plot = drawn(page, "day by day")
    camera = "plot => JSON.stringify(plot._fullLayout.scene._scene.getCamera().eye)"
    before, box = plot.evaluate(camera), plot.bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 250)
    page.mouse.down()
    page.mouse.move(box["x"] + 300, box["y"] + 250, steps=3)
    page.mouse.up()
    page.wait_for_function(f"([plot, before]) => ({camera})(plot) !== before", arg=[plot.element_handle(), before])

    plot.evaluate("plot => { window.played = []; plot.on('plotly_animatingframe', frame => played.push(frame.name)) }")
    slider = page.locator(".player:visible").first.get_by_role("slider", name="Days before")
    slider.focus()
    page.keyboard.press("Shift+Tab")
    page.keyboard.press("Enter")
    page.wait_for_function("played.length >= 3")
    assert page.evaluate("played")[:3] == ["21", "20", "19"]
    assert plot.evaluate(camera) != before
    for key in ("Space", "Tab", "End", "ArrowLeft"):
        page.keyboard.press(key)
    page.wait_for_function("played.at(-1) === '2'")
    assert page.locator(".player:visible").first.inner_text().split() == ["Play", "Days", "before:", "2"]


def test_a_phone_without_webgl_needs_no_sideways_scrolling(visit, report):
    page = visit(report, script=NO_WEBGL, **PHONE)
    for caption in ("Health by turbine", "real and expected", "MSE ratios", "The same registers"):
        assert drawn(page, caption).bounding_box()["width"] > 300
    assert "no WebGL" in drawn(page, "day by day").text_content()
    assert not cut_off(page)


def test_the_page_fits_again_after_it_was_turned_or_printed(visit, report):
    page = visit(report, **PHONE | {"viewport": {"width": 800, "height": 390}})
    for caption in ("MSE ratios", "Health by turbine"):
        plot = drawn(page, caption)
    page.set_viewport_size(PHONE["viewport"])
    assert not cut_off(page)
    page.wait_for_function("plot => plot._fullLayout.width < 390", arg=plot.element_handle())
    page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = false)")
    page.evaluate("document.querySelectorAll('#audit, #search').forEach(section => section.hidden = true)")
    page.evaluate("['beforeprint', 'afterprint'].forEach(name => dispatchEvent(new Event(name)))")
    assert not cut_off(page)


def test_two_fingers_zoom_one_moves_and_the_page_still_scrolls(visit, report):
    page = visit(report, **PHONE)
    plot = drawn(page, "Health by turbine")

    def days():
        first, last = (pd.Timestamp(end) for end in plot.evaluate("plot => plot._fullLayout.xaxis.range"))
        return first, (last - first) / pd.Timedelta(days=1)

    _, whole = days()
    touch(page, plot, ((-30, 0), (-90, 0)), ((30, 0), (90, 0)))
    first, span = days()
    assert span == pytest.approx(whole / 3, rel=0.02)
    touch(page, plot, ((60, 0), (-60, 0)))
    assert days()[0] > first
    assert days()[1] == pytest.approx(span)
    page.get_by_role("button", name="Reset the zoom").first.click()
    assert days()[1] == whole
    plot.evaluate("plot => plot.scrollIntoView({block: 'center'})")
    top = page.evaluate("scrollY")
    touch(page, plot, ((0, 60), (0, -60)))
    page.wait_for_function(f"scrollY > {top}")


def test_a_dead_feed_and_a_farm_with_no_data_come_first_on_a_phone(visit, planted, tmp_path):
    north = planted.farms[0].model_dump(by_alias=True, exclude_unset=True)
    config = changed(planted, farms=[north, north | {"name": "south"}], report={"path": str(tmp_path / "two.html")})
    page = visit(Page(config, TODAY + timedelta(days=30)), **PHONE)
    notices = page.locator("#overview .notice")
    assert [text.split(".")[0] for text in notices.all_text_contents()[:2]] == ["Farm north", "Farm south"]
    assert notices.first.bounding_box()["y"] < page.locator(".headline").bounding_box()["y"] < 800
    assert page.locator(".counts .is-normal b").text_content() == "0"
    assert "Not assessed" in drawn(page, "Health by turbine").locator(".legend").text_content()
    assert not cut_off(page)


def test_a_skipped_file_and_a_gap_in_real_exports_can_be_found(visit, small_fleet, tmp_path, inline):
    conf = small_fleet.copy(tmp_path)
    export = tmp_path / "exports/scada/SIM01.csv"
    lines = export.read_text().splitlines(keepends=True)
    export.write_text("".join(lines[: -144 * 30] + lines[-144 * 20 :]))
    (tmp_path / "exports/scada/SIM09.csv").write_bytes(bytes(range(256)))
    assert windsift.run(conf, spark=inline, jobs="update", as_of="2024-09-01").skipped
    page = visit(tmp_path / "report.html", **PHONE)
    assert "could not be read" in page.locator("#overview .notice").first.text_content()
    unseen_ms = drawn(page, "Health by turbine").evaluate(
        """plot => plot.data.filter(bars => bars.name === "Not assessed").flatMap(
            bars => bars.x.filter((_, at) => plot.layout.yaxis.ticktext[bars.y[at]] === "SIM01"))"""
    )
    assert max(unseen_ms) >= 9 * 86_400_000
    assert not cut_off(page)
    assert page.locator("#quality td:visible", has_text="SIM09.csv").count()


def test_csv_keeps_numbers_as_numbers_and_formulas_as_text(visit, report):
    page = visit(report)

    def saved(title):
        with page.expect_download() as download:
            listing(page, title).get_by_role("button", name="CSV").click()
        with open(download.value.path(), encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    assert [row["Turbine"] for row in saved("Where to look")] == [WARMING, "2017-01", f"'{FROZEN}"]
    assert saved("Each failure")[0]["Logbook"] == f"'{REMARK}"
    assert all(8 < float(row["Peak"]) < 15 for row in saved("Every alert"))


def test_500_turbines_can_be_searched_sorted_and_followed(visit, large_report):
    page = visit(large_report)
    turbines = page.locator("#quality .listing").first
    assert len(shown_cells(turbines, 1)) == 12
    turbines.get_by_role("searchbox").fill("wtg49")
    assert shown_cells(turbines, 1) == [f"WTG49{digit}" for digit in range(10)]
    turbines.get_by_role("button", name="Registers").click()
    assert shown_cells(turbines, 4)[::9] == ["12,960", "14,400"]
    turbines.get_by_role("button", name="Registers").click()
    assert shown_cells(turbines, 4)[::9] == ["14,400", "12,960"]

    page.get_by_text("Find a turbine").click()
    listing(page, "Every turbine").get_by_role("searchbox").fill("WTG497")
    listing(page, "Every turbine").get_by_role("link", name="map", exact=True).click()
    assert "WTG497" in drawn(page, "Health by turbine").locator(".ytick text").all_text_contents()

    visits = listing(page, "Where to look")
    visits.get_by_role("button", name="Show all").click()
    link = visits.get_by_role("link").nth(10)
    link.click()
    assert page.locator(".panel:target").is_visible()
    assert page.locator("#alerts select").input_value().startswith(link.text_content())
    page.set_viewport_size(PHONE["viewport"])
    assert not cut_off(page)
