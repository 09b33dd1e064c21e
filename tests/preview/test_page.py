"""The preview's page, step by step in a real browser."""

import base64
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from playwright.sync_api import expect

import quatinpaint
from benchmarks.clips import damaged, read_video, write_video
from benchmarks.footage import shaken, woven
from benchmarks.preview import previewing
from tests.support import names_in, pan

NAME = "<img src=x onerror=alert(1)> it's $HOME.mkv"
REEL = np.concatenate(
    [damaged(pan(9, 96, 128, photo), dust=8, dust_style="film")[0] for photo in ("chelsea", "coffee")]
)
TAPE = woven(shaken(pan(24, 112, 144, "astronaut", speed=2), np.random.default_rng(0), 2.5, 8))


@pytest.fixture(scope="module")
def reel(tmp_path_factory):
    source = write_video(tmp_path_factory.mktemp("preview") / NAME, REEL)
    with previewing(source, "--lossless", "--workers", 1) as (_, address):
        yield address, source.parent


@pytest.fixture
def page(tab, reel):
    page = tab(reel[0])
    expect(page.locator("#shots button")).to_have_count(2)
    first = page.request.get(f"{reel[0]}facts").json()["chosen"]
    yield page
    for each in page.context.pages:
        each.goto("data:,")
    page.request.post(
        f"{reel[0]}command", data={"options": first}
    )  # The next tab starts from the latest work.
    for file in reel[1].iterdir():
        if file.name != NAME:
            file.unlink()


def drag(page, start, end):
    """Between two pixels of the picture."""
    stage = page.locator("#stage").bounding_box()
    for (x, y), button in ((start, page.mouse.down), (end, page.mouse.up)):
        page.mouse.move(stage["x"] + stage["width"] * x / 128, stage["y"] + stage["height"] * y / 96)
        button()


def press(within, label):
    """The button with just this label. Other text, such as a dialog's question, may hold the same word."""
    within.get_by_role("button", name=label, exact=True).click()


def draw(page, pen, start, end):
    page.click(f"[data-pen={pen}]")
    drag(page, start, end)


def open_more_options(page):
    page.click("details:has(#more) summary")


def command(page):
    return expect(page.locator("#command"))


def shown(page):
    expect(page.locator("#repaired")).to_be_visible()
    png = base64.b64decode(page.locator("#after").get_attribute("src").split(",")[1])
    return cv2.imdecode(np.frombuffer(png, np.uint8), cv2.IMREAD_COLOR)[..., ::-1]


# The button says "Copied" for a moment only, which polling can miss on a busy machine.
WATCH_COPY = """button => {
    window.saidCopied = false;
    const note = () => (saidCopied ||= button.textContent === "Copied");
    new MutationObserver(note).observe(button, { childList: true });
}"""


def copied(page):
    page.locator("#copy").evaluate(WATCH_COPY)
    page.click("#copy")
    page.wait_for_function("() => saidCopied")
    return page.evaluate("navigator.clipboard.readText()")


def save(page):
    page.click("#save")
    expect(page.locator("#warnings")).to_contain_text("Saved")


def run_in_a_shell(line):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    subprocess.run(["sh", "-c", line], check=True, env=os.environ | {"PATH": path})


def test_the_copied_command_writes_the_previewed_frame(page, reel):
    expect(page.locator("h1")).to_have_text(NAME)
    page.locator("#frame").fill("11")
    page.keyboard.press("ArrowRight")
    draw(page, "region", (32, 24), (44, 36))
    command(page).to_contain_text("--region 32,24,12,12")
    frame, line = shown(page), copied(page)
    assert names_in(reel[1]) == [NAME]
    run_in_a_shell(line)
    assert_array_equal(read_video(next(reel[1].glob("*.restored.mkv")))[12], frame)
    assert (frame != REEL[12])[24:36, 32:44].any() and (frame != REEL[12])[50:].any()
    assert ".restored-2.mkv" in copied(page)
    page.fill("#option-output", "named.mkv")
    assert "--output named.mkv" in copied(page)


def test_a_reload_or_a_recipe_loses_nothing(page):
    page.check("#repair-denoise")
    page.locator("#strength-denoise_strength").fill("0.3")
    draw(page, "protect", (8, 8), (40, 30))
    page.check("[value=film]")
    page.locator("#frame").fill("5")
    page.reload()
    for words in ("--film", "--denoise-strength 0.3", "--protect 8,8,32,22"):
        command(page).to_contain_text(words)
    expect(page.locator("#time")).to_contain_text("frame 5 of")
    expect(page.locator("#box-protect-0")).to_be_visible()


def test_a_typed_value_counts_at_the_next_click_and_a_bad_one_is_named(page):
    open_more_options(page)
    page.fill("#option-gamma", "1.2")
    page.click("#repair-deflicker")
    command(page).to_contain_text("--gamma 1.2 --deflicker")
    page.fill("#option-sensitivity", "lots")
    page.press("#option-sensitivity", "Enter")
    expect(page.locator("#message")).to_contain_text("--sensitivity")


def test_keys_step_and_never_edit(page):
    draw(page, "protect", (8, 8), (40, 30))
    page.keyboard.press("ArrowRight")
    page.focus("[name=kind][value='']")
    page.keyboard.press("ArrowRight")
    expect(page.locator("#time")).to_contain_text("frame 2 of")
    assert "--protect 8,8,32,22" in (line := copied(page)) and "--film" not in line
    assert (
        page.locator("#label-before").bounding_box()["x"] < page.locator("#label-after").bounding_box()["x"]
    )
    page.keyboard.press("B")
    expect(page.locator("#flip")).to_have_attribute("aria-pressed", "true")


def test_a_drag_from_a_repair_pans_and_a_click_protects(page):
    page.locator("#wipe").fill("0")
    for key in "o++":
        page.keyboard.press(key)
    (outline := page.locator("#repairs div").first).hover()
    box, top = outline.bounding_box(), page.evaluate("view.scrollTop")
    page.mouse.down()
    page.mouse.move(box["x"], box["y"] + (40 if top else -40))
    page.mouse.up()
    assert page.evaluate("view.scrollTop") != top and "--protect" not in copied(page)
    outline.click()
    command(page).to_contain_text(re.compile(r"--protect '?[\d,]+@0:0"))


def test_a_box_under_the_crop_is_picked_resized_and_limited_to_its_shot(page):
    draw(page, "protect", (20, 20), (40, 40))
    press(page.locator("#list .protect"), "Shot")
    draw(page, "crop", (4, 4), (120, 90))
    drag(page, (30, 30), (34, 32))
    drag(page, (44, 42), (50, 50))
    command(page).to_contain_text("24,22,26,28@0:8")


def test_the_loop_goes_on_through_a_change_and_two_tabs_both_work(page, tab, reel):
    page.keyboard.press("L")
    page.check("#repair-deflicker")
    other = tab(reel[0])
    assert shown(other).shape == REEL[0].shape
    page.bring_to_front()
    expect(page.locator("#status")).to_have_text("")
    # A busy machine skips frames, so any that the loop moves on to will do.
    expect(page.locator("#time")).to_contain_text(re.compile(r"frame [4-9] "))
    expect(page.locator("#loop")).to_have_attribute("aria-pressed", "true")


def test_corrections_on_the_timeline_are_saved_and_opened(page, reel):
    page.locator("#frame").fill("4")
    page.click("#cut")
    expect(page.locator("#timeline .cut")).to_have_count(2)
    page.select_option("#shot-scan", "interlaced")
    expect(page.locator("#timeline")).to_contain_text("interlaced")
    assert "--range '4:9 scan=interlaced'" in copied(page) and names_in(reel[1]) == [NAME]
    save(page)
    saved = tomllib.loads((file := next(reel[1].glob("*.toml"))).read_text())
    assert saved["add-cut"] == [4] and saved["range"] == [{"frames": "4:9", "scan": "interlaced"}]
    page.click("#undo")
    page.click("#undo")
    expect(page.locator("#timeline .cut")).to_have_count(1)
    page.set_input_files("#file", file)
    page.click("#confirm")
    expect(page.locator("#timeline")).to_contain_text("interlaced")


BY_HAND = """# My reel
deflicker = true  # it pumps
output = "done.mkv"
overlay = ["logo.png"]
crf = 12

[[range]]
frames = "2:5"  # the splice
saturation = 1.2
"""


def test_a_file_written_by_hand_is_offered_and_keeps_all_that_did_not_change(tab, tmp_path):
    source, file = write_video(tmp_path / "a.mkv", REEL), tmp_path / "a.quatinpaint.toml"
    cv2.imwrite(str(tmp_path / "logo.png"), np.pad(np.full((8, 8), 255, np.uint8), [(8, 80), (8, 112)]))
    file.write_text(BY_HAND)
    with previewing(source, "--frames", "0:8", "--workers", 1) as (_, address):
        page = tab(address)
        copied(page)
        page.click("#save")
        expect(page.locator("#question")).to_contain_text("a.quatinpaint.toml exists")
        press(page, "Cancel")
        expect(page.locator("#dialog")).to_be_hidden()
        assert file.read_text() == BY_HAND
        page.click("#open-offered")
        command(page).to_contain_text(re.compile("logo.png.*saturation=1.2|saturation=1.2.*logo.png"))
        open_more_options(page)
        page.fill("#option-gamma", "abc")
        page.keyboard.press("Control+s")
        expect(page.locator("#warnings")).to_contain_text("Not saved")
        page.fill("#option-gamma", "1.1")
        save(page)
        assert file.read_text().replace("gamma = 1.1\n", "") == BY_HAND
        command(tab(address)).to_contain_text("--gamma 1.1")
        page.check("[value=shot]")
        page.check("#repair-stabilize")
        command(page).to_contain_text("stabilize=true")
        page.fill("#file-name", "other")
        save(page)
        other = (tmp_path / "other.toml").read_text()
        assert "# the splice" in other and tomllib.loads(other)["range"][1] == {
            "frames": "0:8",
            "stabilize": True,
        }
        assert "stabilize" not in file.read_text()


def test_the_latest_choice_wins_whatever_becomes_of_the_cuts(page, reel):
    open_more_options(page)
    page.check("[value=shot]")
    page.fill("#option-saturation", "1.5")
    page.locator("#frame").fill("4")
    page.dblclick("#cut")
    page.select_option("#shot-scan", "progressive")
    expect(page.locator("#option-saturation")).to_have_value("1.5")
    page.fill("#option-saturation", "0.5")
    page.click("#cut")
    page.check("[value=frames]")
    page.fill("#select-last", "6")
    page.fill("#option-saturation", "0")
    page.check("[value=whole]")
    expect(page.locator("label:has(#option-saturation)")).to_have_attribute("data-here", "0")
    frame, line = shown(page), copied(page)
    assert "cut" not in line and "'4:9 scan=progressive'" in line
    run_in_a_shell(line)
    restored = read_video(next(reel[1].glob("*.restored.mkv")))
    assert_array_equal(restored[6], frame)
    ratios = [np.ptp(restored[t], axis=2).mean() / np.ptp(REEL[t], axis=2).mean() for t in (3, 4, 6, 7, 9)]
    assert ratios == pytest.approx([1.5, 0, 0, 0.5, 1], abs=0.05)


def test_a_shots_bad_value_can_be_corrected_after_a_reload_and_its_strength_can_rest(page):
    page.check("[value=film]")
    page.check("[value=shot]")
    page.locator("#strength-stabilize_strength").fill("2")
    page.check("[name=kind][value='']")
    open_more_options(page)
    page.fill("#option-gamma", "abc")
    page.press("#option-gamma", "Enter")
    page.reload()
    expect(page.locator("#label-after")).to_have_text("Not repaired")
    page.click("#copy")
    expect(page.locator("#message")).to_contain_text("abc")
    open_more_options(page)
    page.fill("#option-gamma", "1.2")
    page.press("#option-gamma", "Enter")
    command(page).to_contain_text("'0:9 stabilize-strength=2 gamma=1.2'")
    expect(page.locator("#label-after")).to_have_text("After")


def test_boxes_turn_inside_out_ignore_shortcuts_and_have_fields_for_their_frames(page):
    draw(page, "crop", (4, 4), (100, 80))
    drag(page, (20, 70), (24, 74))
    draw(page, "protect", (20, 20), (40, 40))
    page.keyboard.press("Control+a")
    drag(page, (40, 40), (10, 12))
    page.get_by_label("Protect: last frame").fill("5")
    page.locator("#frame").fill("2")
    draw(page, "track", (70, 20), (90, 40))
    for words in ("--crop 8,8,96,76", "10,12,10,8@:5", "70,20,20,20@2"):
        command(page).to_contain_text(words)


def test_two_quick_clicks_protect_two_repairs(page):
    page.locator("#wipe").fill("0")
    page.keyboard.press("o")
    boxes = [page.locator("#repairs div").nth(n).bounding_box() for n in (0, 1)]
    for box in boxes:
        page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    assert copied(page).count("--protect") == 2


def test_the_loop_shows_the_shake_and_stops_where_it_is(page):
    page.keyboard.press("L")
    expect(page.locator("#time")).to_contain_text(re.compile(r"frame ([4-9]|1\d) "))
    assert page.evaluate("before.style.transform") == ""
    at_the_stop = page.evaluate("() => { const now = time.textContent; loop.click(); return now; }")
    expect(page.locator("#label-after")).to_have_text("After")
    expect(page.locator("#time")).to_have_text(at_the_stop)


def test_a_tape_shows_what_will_run_each_picture_and_the_warnings(tab, tmp_path):
    options = "--tape", "--denoise", 0, "--stabilize", "--stabilize-strength", "lock", "--overlay", "auto"
    with previewing(write_video(tmp_path / "a.mkv", TAPE), *options, "--workers", 1) as (_, address):
        page = tab(address)
        expect(page.locator("#decisions")).to_contain_text("Interlaced, top field first")
        expect(page.locator("#warnings")).to_contain_text("no logo")
        boxes = ("#repair-denoise", "#repair-deinterlace", "#lock")
        assert [page.is_checked(each) for each in boxes] == [False, True, True]
        first, place = shown(page), page.locator("#moving").bounding_box()
        page.keyboard.press("ArrowRight")
        expect(page.locator("#time")).to_contain_text("frame 0 of 12, picture 2 of 2")
        assert (shown(page) != first).any() and page.locator("#moving").bounding_box() != place


def test_the_access_copy_plays(browser, tmp_path):
    source = write_video(tmp_path / "a.mkv", TAPE, "-vf", "setfield=tff,setsar=3/2", "-c:v", "ffv1")
    quatinpaint.restore_file(source, access_copy=tmp_path / "b.mp4", detect="none", workers=1)
    (html := tmp_path / "a.html").write_text("<video muted autoplay src=b.mp4></video>")
    (page := browser.new_page()).goto(html.as_uri())
    page.wait_for_function("() => document.querySelector('video').ended")
    facts = page.eval_on_selector("video", "v => [v.videoWidth, v.videoHeight, v.duration]")
    assert facts == [192, 96, pytest.approx(0.48)]
