"""What a model's page draws, against what the API answers."""

import json
import re

import numpy as np
import pytest

import core
from tests.support.client import TINY
from tests.support.console import box, button, card, drawn, figure, held, numbers, point_at, shows
from tests.support.models import joint_model, simulate, store

pytestmark = pytest.mark.slow

CUT_OFF = """() => [...document.querySelectorAll("nav, .scroll")]
    .filter((each) => each.scrollWidth > each.clientWidth).map((each) => each.innerText)"""
FORMATTED = """async (pairs) => {
    const { number } = await import("./console/js/format.js");
    return pairs.map((pair) => number(...pair));
}"""
# The centre of the heat map's ink, in the units of its axes, which are read off their ticks.
CENTRE = """async (chart) => {
    const source = chart.querySelector("image");
    const frame = source.getBBox();
    const ticks = (selector, axis) => [...chart.querySelectorAll(selector)].map((tick) =>
        [+tick.getAttribute(axis), +tick.textContent.replace("−", "-")]);
    const [across, up] = [ticks('text[class=""]', "x"), ticks("text.end", "y")];
    const image = Object.assign(new Image(), { src: source.getAttribute("href") });
    await image.decode();  // From here on, a resize may have redrawn the chart.
    const { width, height } = image;
    const pen = new OffscreenCanvas(width, height).getContext("2d");
    pen.drawImage(image, 0, 0);
    const { data } = pen.getImageData(0, 0, width, height);
    let [total, i, j] = [0, 0, 0];
    for (let p = 0; p < width * height; p++) {
        const ink = data[4 * p + 3];
        total += ink;
        i += ink * ((p % width) + 0.5);
        j += ink * (Math.floor(p / width) + 0.5);
    }
    const read = ([a, b], pixel) => a[1] + ((pixel - a[0]) / (b[0] - a[0])) * (b[1] - a[1]);
    return [
        read(across, frame.x + (frame.width * i) / total / width),
        read(up, frame.y + (frame.height * j) / total / height + 4),
    ];
}"""


@pytest.fixture(scope="module")
def model(client):
    return store(client, name="explored")


def fitted(client, features, y, params=TINY):
    return store(client, core.fit(features, y, params, n_jobs=1))["id"]


def ask(client, model, route, row, **fields):
    answer = client.post(f"/v1/models/{model}/{route}", json={"rows": [row], **fields})
    return answer.raise_for_status().json()


def interval(client, row, **fields):
    answer = ask(client, "explored", "intervals", row, **fields)
    return pytest.approx(answer["lower"] + answer["upper"], abs=0.006)


def test_the_controls_move_the_interval_and_the_address_keeps_them(client, model, visit, expect):
    page = visit(client, "#/models/explored")
    shown = figure(page, "interval")
    x = float(box(page, "x").input_value())
    assert x == round(model["typical_row"]["x"], 4)
    shows(shown, interval(client, model["typical_row"] | {"x": x}))
    for first_screen in (
        page.get_by_role("slider"),
        page.get_by_role("img", name="distribution of"),
    ):
        expect(first_screen.first).to_be_in_viewport(ratio=1)

    box(page, "x").fill("0.1")
    button(page, "Pin this curve").click()
    page.get_by_role("slider", name="x").fill("0.9")
    page.get_by_label("group", exact=True).select_option("(missing)")
    page.get_by_role("radio", name="80%").check()
    page.get_by_label("Kind").select_option("Shortest")
    page.get_by_role("switch", name="Conformal").check()
    row = {"x": 0.9, "group": None}
    wanted = interval(client, row, level=0.8, kind="shortest", conformal=True)
    shows(shown, wanted)
    expect(page).to_have_url(re.compile("conformal=true"))

    shared = visit(client, page.url.removeprefix(f"{client.url}/"))
    shows(figure(shared, "80% conformal interval"), wanted)
    density = card(shared, "Distribution of y")
    expect(density).to_contain_text("x = 0.1")
    expect(density.locator("polyline.series-1")).to_have_count(1)
    button(shared, "Remove pin 1").click()
    expect(density.locator("polyline.series-1")).to_have_count(0)
    expect(shared).not_to_have_url(re.compile("pin"))

    shared.goto(f"{client.url}/#/models/explored?level=0.9999&conformal=true")
    expect(density.get_by_role("note")).to_contain_text("takes at least")
    expect(figure(shared, "99.99% conformal interval")).to_have_text("–")
    expect(density.locator("polyline.series-0").last).to_be_visible()


def test_a_link_and_another_version_show_the_same_view(client, visit, expect):
    features, y = simulate()
    store(client, name="same")
    store(client, core.fit(features | {"x": features["x"] + 5}, y, TINY, n_jobs=1), name="same")
    page = visit(client, "#/models/same@1")
    drawn(page)
    x = box(page, "x").input_value()
    page.get_by_label("group", exact=True).select_option("b")
    page.get_by_label("Statistic").select_option("Spread")
    expect(page).to_have_url(re.compile("statistic=Spread"))
    shared = visit(client, page.url.removeprefix(f"{client.url}/"))
    drawn(shared)
    for title in ("Chance of exceeding", "Why this prediction"):
        expect(card(page, title)).to_have_text(card(shared, title).text_content())
    page.get_by_label("Version").select_option(label="v2")
    expect(page).to_have_title("same@2 · LinCDE")
    expect(box(page, "x")).to_have_value(x)


def test_an_answer_is_marked_until_the_next_one_comes(client, model, visit, expect):
    page = visit(client, "#/models/explored")
    drawn(page)
    with held(page, "**/summary"):
        box(page, "x").fill("0.1")
        expect(page.locator(".figures-slot")).to_have_css("opacity", "0.35")
    expect(page.locator(".figures-slot")).to_have_css("opacity", "1")


def test_explanations_quantiles_and_scores(client, model, visit, expect):
    page = visit(client, "#/models/explored?x.x=0.9&x.group=b")
    page.get_by_label("Statistic").select_option("95% quantile")
    row = {"x": 0.9, "group": "b"}
    answer = ask(client, "explored", "explain", row, statistic="quantile", level=0.95)
    largest = card(page, "Why this prediction").locator(".amount").first
    shows(largest, pytest.approx([answer["contributions"][0]["x"]], abs=0.006))

    page.get_by_label("Along", exact=True).select_option("group")
    fan = page.get_by_role("img", name="Quantiles of y along group")
    expect(fan.locator("rect")).to_have_count(9)
    scores = card(page, "Scores").get_by_role("row").filter(has_text="CRPS")
    wanted = [model["validation"]["crps"], model["baseline"]["crps"]]
    assert numbers(scores) == pytest.approx(wanted, rel=0.01)
    shares = numbers(card(page, "Importance").locator(".amount").first)
    assert shares == pytest.approx([100 * model["importance"]["x"]], abs=0.5)
    gain = 1 - wanted[0] / wanted[1]
    expect(page.locator(".verdict")).to_contain_text(f"erred {gain:.0%} less than a model with no")
    expect(card(page, "Calibration").locator("rect")).to_have_count(10)
    expect(card(page, "Learning curve").locator("polyline")).to_have_count(2)


def test_the_sentence_names_repeats_and_poor_intervals(client, visit, expect):
    rng = np.random.default_rng(0)
    x, y = np.tile(rng.random(150), 2), np.tile(rng.normal(size=150), 2)
    page = visit(client, f"#/models/{fitted(client, {'x': x}, y)}")
    expect(page.locator(".verdict")).to_contain_text("some training rows repeat others")

    patient = np.repeat(np.arange(80), 6)
    visits = {"age": rng.random(80)[patient], "weight": rng.random(80)[patient]}
    y = rng.normal(size=80)[patient] + rng.normal(0, 0.1, 480)
    page = visit(client, f"#/models/{fitted(client, visits, y, {'effort': 'fast'})}")
    expect(page.locator(".verdict")).to_contain_text("rows repeat a subject, so it knows less")

    noise = {f"n{index}": rng.normal(size=300) for index in range(5)}
    overfit = {"method": "boosting", "n_trees": 60, "learning_rate": 0.5, "min_samples_leaf": 2}
    page = visit(client, f"#/models/{fitted(client, noise, rng.normal(size=300), overfit)}")
    expect(page.locator(".verdict")).to_contain_text("was not clearly better")
    expect(page.locator(".verdict")).to_contain_text("its intervals can be too narrow")
    expect(page.get_by_role("note").filter(has_text="90% intervals covered")).to_be_visible()


def test_a_target_that_is_noise_does_not_condemn_the_others(client, visit):
    features, y = simulate()
    targets = {"y": y, "z": np.random.default_rng(1).normal(size=len(y))}
    joint = store(client, core.fit_joint(features, targets, {"effort": "fast"}, n_jobs=1))
    assert "no_better_than_baseline" in [each["code"] for each in joint["warnings"]]
    page = visit(client, f"#/models/{joint['id']}")
    assert "less than a model with no features" in page.locator(".verdict").text_content()
    page.get_by_label("Target", exact=True).select_option("z")
    assert "was not clearly better" in page.locator(".verdict").text_content()


def test_a_chance_and_a_quantity_follow_the_boxes(client, model, visit):
    page = visit(client, "#/models/explored?x.x=0.5&x.group=a")
    row = {"x": 0.5, "group": "a"}
    box(page, "More than").fill("1.7")
    risk = ask(client, "explored", "risk", row, thresholds=[1.7], levels=[0.95])
    shown = card(page, "Chance of exceeding").locator("dd")
    shows(shown.nth(0), pytest.approx([100 * risk["exceedance"][0][0]], abs=0.5))
    shows(shown.nth(1), pytest.approx(risk["expected_excess"][0], rel=0.01))
    box(page, "Cost of a unit too many").fill("9")
    box(page, "Cost of a unit too few").fill("1")
    (wanted,) = ask(client, "explored", "quantiles", row, levels=[0.1])["quantiles"]
    shows(card(page, "Best quantity").locator("dd").first, pytest.approx(wanted, abs=0.006))


def test_zero_or_one_is_a_switch_and_long_levels_stay_distinct(client, visit, expect):
    rng = np.random.default_rng(0)
    levels = [f"Metropolitan residential district number {n}, on the river" for n in (11, 12, 21)]
    features = {"garage": rng.integers(0, 2, 200), "place": rng.choice(levels, 200).astype(object)}
    page = visit(client, f"#/models/{fitted(client, features, rng.normal(size=200))}?along=place")
    labels = page.get_by_role("img", name="along place").locator("text.end")
    for number in ("11", "12", "21"):
        expect(labels.filter(has_text=number)).to_have_count(1)
    expect(page.get_by_role("slider")).to_have_count(0)
    for value in "01":
        page.get_by_role("radiogroup", name="garage").get_by_role("radio", name=value).check()
        expect(page.locator("pre")).to_contain_text(f'"garage": {value}')


def test_the_heat_map_lies_where_the_draws_do(client, visit, expect):
    joint = store(client, joint_model())["id"]
    page = visit(client, f"#/models/{joint}?x.x=0.95&x.group=b")
    heat_map = page.get_by_role("img", name="The joint density of y and z")
    row = {"x": 0.95, "group": "b"}
    (draws,) = ask(client, joint, "joint-sample", row, n=4000)["samples"]
    assert heat_map.evaluate(CENTRE) == pytest.approx(np.mean(draws, axis=0), abs=0.25)
    point_at(heat_map, np.median(draws, axis=0))
    *middle, likelier = numbers(card(page, "Joint density").get_by_role("status"))
    assert middle == pytest.approx(np.median(draws, axis=0), abs=0.2)
    assert likelier < 50
    page.get_by_label("Target", exact=True).select_option("z")
    wanted = ask(client, joint, "summary", row, target="z")["median"]
    shows(figure(page, "Median"), pytest.approx(wanted, abs=0.006))


def test_a_number_is_rounded_and_never_cut_to_zero(client, visit):
    pairs = [[-0.6, 100], [0.4, 100], [0.06, 10], [0.00007, 0.01]]
    assert visit(client, "#/nowhere").evaluate(FORMATTED, pairs) == ["−1", "0", "0.1", "7e−5"]


def test_a_point_mass_is_drawn_with_its_probability(client, visit):
    rng = np.random.default_rng(0)
    y = rng.gamma(3, size=400) * (rng.random(400) < 0.4)
    spiked = fitted(client, {"x": rng.random(400)}, y, TINY | {"point_masses": [0]})
    page = visit(client, f"#/models/{spiked}?x.x=0.5")
    ((mass,),) = ask(client, spiked, "density", {"x": 0.5})["mass"]
    assert page.locator("text.caption").text_content() == f"{mass:.0%}"


@pytest.mark.parametrize(("offset", "scale"), [(1.7e12, 30), (0, 1e-11)])
def test_awkward_columns_are_drawn(client, visit, expect, offset, scale):
    rng = np.random.default_rng(0)
    features = {f"n{index}": rng.random(200) for index in range(6)} | {
        "day": np.datetime64("2024-01-01") + rng.integers(0, 400, 200),
        "flag": rng.random(200) < 0.5,
        "constant": np.ones(200),
        "empty": np.full(200, np.nan),
        "__proto__": rng.random(200),
    }
    awkward = fitted(client, features, offset + scale * rng.normal(size=200))
    page = visit(client, f"#/models/{awkward}?along=day")
    drawn(page)
    page.get_by_text("3 more features").click()
    expect(page.get_by_role("img", name="along day")).to_contain_text("2024-")
    page.get_by_label("day (UTC)").fill("2024-03-05T10:30")
    expect(page.locator("pre")).to_contain_text('"day": "2024-03-05T10:30:00Z"')
    (row,) = json.loads(page.locator("pre").text_content().split("'")[5])["rows"]
    answer = ask(client, awkward, "intervals", row)
    wanted = pytest.approx(answer["lower"] + answer["upper"], abs=scale / 20, rel=0)
    shows(figure(page, "interval"), wanted)
    for name in ("constant", "flag", "__proto__"):
        page.get_by_label("Along", exact=True).select_option(name)
        expect(page.get_by_role("img", name=f"along {name}")).to_be_visible()
    expect(page.get_by_role("alert")).to_have_count(0)
    assert not re.search("NaN|Infinity|undefined", page.locator("main").inner_html())


def test_a_long_tailed_feature_has_its_typical_value_mid_slider(client, visit, expect):
    rng = np.random.default_rng(0)
    features = {f"n{index}": rng.random(300) for index in range(7)}
    size = np.r_[rng.uniform(1, 5, 299), 1250]
    page = visit(client, f"#/models/{fitted(client, features | {'size': size}, size.clip(0, 5))}")
    expect(page.get_by_role("switch", name="Conformal")).to_be_in_viewport()
    page.set_viewport_size({"width": 1280, "height": 720})
    expect(page.get_by_role("slider").nth(4)).to_be_in_viewport()
    slider = page.get_by_role("slider", name="size")
    typical = float(box(page, "size").input_value())
    slider.press("ArrowRight")
    assert typical < float(box(page, "size").input_value()) < typical + 0.5
    slider.press("End")
    expect(box(page, "size")).to_have_value("1250")


def test_a_model_with_no_features(client, visit):
    bare = fitted(client, {}, np.random.default_rng(0).normal(5, 1, 200), {"method": "lindsey"})
    page = visit(client, f"#/models/{bare}")
    shows(figure(page, "Median"), pytest.approx([5], abs=0.3))


def test_the_list_of_models_keeps_its_buttons_in_sight(client, visit, expect):
    wide = core.fit(*simulate(), TINY, target="the price of a house " * 4, n_jobs=1)
    for _ in range(2):
        name = store(client, wide, name="house-prices-by-district-" * 3)["name"]
    for alias in ("production", "staging", "challenger"):
        client.put(f"/v1/models/{name}@1/aliases/{alias}").raise_for_status()
    page = visit(client, viewport={"width": 1280, "height": 720})
    expect(button(page, f"Delete {name}@2")).to_be_in_viewport(ratio=1)


def test_a_phone_in_the_dark(client, model, visit, expect):
    dataset = client.upload(name="a rather long name for a table, " * 4)
    client.wait(client.submit(dataset["id"])["id"])
    page = visit(client, viewport={"width": 360, "height": 740}, color_scheme="dark")
    for address, title, last in [
        ("datasets", "Datasets", "tbody tr"),
        ("models", "Models", "tbody tr"),
        ("jobs", "Jobs", "tbody tr"),
        (f"datasets/{dataset['id']}", "a rather long name", "form"),
        ("models/explored", "explored@1", ".signed"),
        ("models/explored?tab=predictions", "explored@1", "tbody tr"),
        ("models/explored?tab=scores&by=group", "explored@1", "td.wraps"),
    ]:
        page.goto(f"{client.url}/#/{address}")
        expect(page).to_have_title(re.compile(f"^{title}"))
        expect(page.locator(last).first).to_be_visible()
        expect(page.locator(".waiting")).to_have_count(0)
        assert page.evaluate("document.documentElement.scrollWidth") == 360, address
        if "tab=" in address:
            assert page.evaluate(CUT_OFF) == [], address
    expect(page.locator("body")).to_have_css("background-color", "rgb(13, 15, 20)")
    button(page, "Switch between light and dark").click()
    page.reload()
    expect(page.locator("body")).to_have_css("background-color", "rgb(246, 247, 249)")


def test_the_keyboard_reaches_a_slider_and_reads_the_density(client, model, visit, expect):
    page = visit(client, "#/models/explored?x.x=0.5")
    button(page, "Pin this curve").focus()
    expect(figure(page, "Median")).to_be_visible()
    for key in ("Enter", "Tab", "ArrowRight"):
        page.keyboard.press(key)
    expect(card(page, "Distribution").get_by_role("status")).to_contain_text("at or below")
    expect(button(page, "Remove pin 1")).to_be_visible()
    for key in ("Tab", "Tab", "Tab", "Tab", "End"):  # past the pin, Reset and the box
        page.keyboard.press(key)
    shows(figure(page, "interval"), interval(client, model["typical_row"] | {"x": 1}))
