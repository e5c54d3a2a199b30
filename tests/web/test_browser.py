"""The page as a user meets it."""

import re

import pytest
from helpers import BAR, case
from playwright.sync_api import expect

import fem3d

HOSTILE = '<img src=x onerror="document.title=1"> ../a'


def box(page, key):
    return page.locator(f'#case [data-key="{key}"]')


def shown(page, label):
    return float(page.locator("#figures tr", has_text=label).locator("b").inner_text().split()[0])


def settle(page, action):
    """Do something that starts a solve, and wait for its outcome."""
    with page.expect_request("**/api/solve"):
        action()
    expect(page.locator("#cancel")).to_be_hidden()


def downloaded(page, button, folder):
    with page.expect_download() as started:
        page.get_by_role("button", name=button).click()
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


def test_an_edit_a_wrong_value_and_a_comparison(page):
    first = fem3d.solve("small-sink")
    assert shown(page, "source temperature") == pytest.approx(first.source_temperature - 273.15, abs=0.006)
    page.get_by_role("button", name="Pin to compare").click()

    settle(page, lambda: box(page, "geometry.pin.length").fill("1.5 in"))
    longer = fem3d.solve(fem3d.load_case("small-sink", {"geometry.pin.length": "1.5 in"}))
    assert shown(page, "source temperature") == pytest.approx(longer.source_temperature - 273.15, abs=0.006)
    expect(page.locator("#figures")).to_contain_text(f"−{first.source_temperature - longer.source_temperature:.2f}")
    expect(page.locator("#changes")).to_contain_text("geometry.pin.length from 25 mm to 1.5 in")

    settle(page, lambda: box(page, "ambient.h").fill("5 kg"))
    with pytest.raises(fem3d.InputError) as refusal:
        first.case.replace({"ambient.h": "5 kg"})
    expect(box(page, "ambient.h")).to_have_attribute("aria-invalid", "true")
    expect(box(page, "ambient.h")).to_have_accessible_description(str(refusal.value))
    assert shown(page, "source temperature") == pytest.approx(longer.source_temperature - 273.15, abs=0.006)

    settle(page, page.get_by_role("button", name="Go back to pinned").click)
    expect(box(page, "geometry.pin.length")).to_have_value("25 mm")
    expect(page.locator("[aria-invalid]")).to_have_count(0)


def test_long_work_is_cancelled_or_replaced(page):
    page.locator("summary", has_text="solver").click()
    before = shown(page, "source temperature")
    for stop in (page.get_by_role("button", name="Cancel").click, None):
        box(page, "solver.tolerance").fill("1e-7" if stop else "2e-7")
        expect(page.locator("#status")).to_contain_text("unknowns")
        if stop:
            stop()
            expect(page.locator("#status")).to_have_text("Cancelled.")
            assert shown(page, "source temperature") == before
    box(page, "solver.tolerance").fill("")
    box(page, "base.power").fill("10 W")
    expect(page.locator("#status")).to_contain_text("Solved")
    assert shown(page, "source temperature") - 25 == pytest.approx(2 * (before - 25), abs=0.02)


def test_the_keyboard_alone_picks_a_shape_cuts_it_and_reads_it(page):
    for _ in range(10):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.name") == "geometry.shape":
            break
    settle(page, lambda: page.keyboard.press("s"))
    expect(box(page, "geometry.shape")).to_be_focused()
    shape = box(page, "geometry.shape").input_value()
    assert shape in ("square", "spine", "straight")

    page.locator("#axis").focus()
    with page.expect_response("**/api/cut"):
        page.keyboard.press("x")
    page.keyboard.press("Shift+Tab")
    page.keyboard.press("ArrowLeft")
    expect(page.locator("#reading")).to_have_text(re.compile(r"[\d.]+ °C"))
    low, read, high = (float(page.locator(own).inner_text().split()[0]) for own in ("#low", "#reading", "#high"))
    assert low < read < high


def test_the_temperature_under_the_pointer_is_the_field_s(page, tmp_path):
    (file := tmp_path / "bar.toml").write_text(fem3d.example("stubby-pin"))
    settle(page, lambda: page.locator("#file").set_input_files(file))
    with page.expect_response("**/api/cut"):
        page.locator("#axis").select_option("z")
    result = fem3d.solve(file)
    middle = result.temperature([[result.case.geometry.length / 2, 0, 0]])[0]

    def read():
        page.mouse.move(0, 0)
        page.locator("#canvas").hover()
        return float(page.locator("#reading").inner_text().split()[0])

    page.wait_for_timeout(200)
    assert read() == pytest.approx(middle, abs=0.005 * (result.max_temperature - result.min_temperature))


def test_a_curve_and_the_downloads(page, tmp_path):
    settle(page, lambda: box(page, "name").fill(HOSTILE))
    page.locator("#points").fill("3")
    page.get_by_role("button", name="Draw the curve").click()
    expect(page.locator("#curve circle")).to_have_count(3)
    length, value = map(float, page.locator("#curve circle").nth(1).text_content().split(":"))
    assert (length, value) == pytest.approx((25, shown(page, "source temperature")), abs=0.02)

    file = downloaded(page, "Download case", tmp_path)
    assert file.name == "img-src-x-onerror-document-title-1-a.toml"
    assert fem3d.load_case(file) == fem3d.load_case("small-sink", {"name": HOSTILE})
    report = downloaded(page, "Download report", tmp_path).read_text("utf-8")
    assert report.index("source temperature") < report.index("data:image/png") < report.index("<table")
    assert "<img src=x" not in report
    assert page.title() == f"{HOSTILE} · fem3d"


def test_a_step_file_is_heated_on_the_face_that_is_clicked(page, tmp_path):
    fem3d.mesh(case(BAR), step := tmp_path / "my bar.step")
    page.locator("#file").set_input_files(step)
    expect(page.locator("#status")).to_contain_text("Click the face")
    page.locator("#canvas").hover()
    name, area = re.match(r"(.+): (\d+) mm²", page.locator("#reading").inner_text()).groups()
    settle(page, page.locator("#canvas").click)
    expect(box(page, "base.select")).to_have_value(name)

    result = fem3d.solve(downloaded(page, "Download case", tmp_path))
    assert result.boundaries["base"].area == pytest.approx(1e-6 * int(area))
    assert shown(page, "heat rate") == pytest.approx(result.heat_rate, rel=1e-4)


def test_a_phone_needs_no_sideways_scrolling(page):
    page.set_viewport_size({"width": 360, "height": 700})
    box(page, "source").fill(HOSTILE)
    settle(page, lambda: page.keyboard.press("Enter"))
    expect(page.locator("legend", has_text=HOSTILE)).to_be_visible()
    expect(box(page, f"source.{HOSTILE}.power".replace('"', '\\"'))).to_have_attribute("aria-invalid", "true")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
