"""The report as headless Chromium shows it."""

import pytest
from plots.drawings import ODD_NAMES, long_names, survey_named
from reference import RWANDA, RWANDA_DESIGN, expected, survey_frames

import nsum

# Within each picture that shows, the texts that leave it or lie on one another.
FAULTS = """() => [...document.querySelectorAll("svg")].filter(svg => svg.checkVisibility()).flatMap(svg => {
    const frame = svg.getBoundingClientRect();
    const texts = [...svg.querySelectorAll("text")].map(t => [t.textContent, t.getBoundingClientRect()]);
    const shared = (a, b, from, to) => Math.min(a[to], b[to]) - Math.max(a[from], b[from]);
    const inside = box => shared(box, frame, "left", "right") > box.width - 1
        && shared(box, frame, "top", "bottom") > box.height - 2;
    // A line's box holds blank space above and below its letters.
    const meet = (a, b) => shared(a, b, "left", "right") > 1
        && shared(a, b, "top", "bottom") > 0.3 * Math.min(a.height, b.height);
    return texts
        .filter(([, box], i) => !inside(box) || texts.slice(0, i).some(([, other]) => meet(box, other)))
        .map(([text]) => text);
})"""


@pytest.fixture
def opened(browser):
    """Opens a report, and afterwards fails if it logged, raised, asked or fetched anything."""
    page, events, addresses = browser.new_page(offline=True), [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda happened: events.append(str(happened)))
    page.on("request", lambda request: events.append(request.url))

    def open_report(path, width=1000):
        addresses.append(path.as_uri())
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(addresses[-1])
        return page

    yield open_report
    page.close()
    assert events == addresses


@pytest.fixture(scope="module")
def rwanda(tmp_path_factory):
    fit = nsum.estimate(nsum.Survey(*survey_frames("rwanda"), **RWANDA, **RWANDA_DESIGN), replicates=200)
    return fit.report(tmp_path_factory.mktemp("report") / "rwanda.html")


@pytest.fixture(scope="module")
def by_domain(tmp_path_factory):
    survey = nsum.simulate.household().survey
    sizes = {"capital": 6e5, "towns": 1e6, "lowlands": 2e6, "highlands": 1.4e6}
    fit = nsum.estimate(survey, replicates=50, by="region", domain_sizes=sizes, denominators=1.3e6)
    return fit.report(tmp_path_factory.mktemp("report") / "domains.html")


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    fit = nsum.estimate(survey_named([*ODD_NAMES, *long_names(4)], 2), replicates=100)
    return fit.report(tmp_path_factory.mktemp("report") / "odd.html", title=ODD_NAMES[0])


def test_it_shows_the_estimates_and_figures(opened, rwanda):
    page = opened(rwanda)
    sizes = expected("algorithm1_hidden").query("case == 'rwanda_weighted'").set_index("group")["estimate"]
    beside = page.locator('[data-label="Algorithm 1"]').all_inner_texts()
    assert beside == [f"{float(f'{sizes[group]:.2g}'):,.0f}" for group in RWANDA["hidden"]]
    sentences = page.locator(".findings li").all_inner_texts()
    for sentence, size in zip(
        sentences, page.locator('[data-label="Estimate"]').all_inner_texts(), strict=True
    ):
        assert f": about {size} people" in sentence
    order = page.eval_on_selector_all("section", "all => all.map(section => section.id)")
    assert order[:5] == ["estimates", "trust", "assumptions", "sensitivity", "methods"]
    assert order[5:] == ["table", "choices", "figures", "data", "repeat"]
    assert page.locator("#estimates svg:visible").count() == 1
    assert len(page.inner_text("main").partition("Annex:")[0].split()) < 1300
    pictures = [figure.locator("svg:visible").count() for figure in page.locator("figure").all()]
    assert pictures == [1, 1, 1, 1, 1, 26]
    assert page.locator("#figure-calibration .wide .known use").count() == 22
    assert page.locator("#figure-slopes svg").nth(25).locator(".line").count() == 1
    assert rwanda.stat().st_size < 2_000_000


def test_every_reference_inside_it_has_one_target(opened, rwanda):
    page = opened(rwanda)
    ids = page.eval_on_selector_all("[id]", "all => all.map(element => element.id)")
    links = page.eval_on_selector_all("body [href]", "all => all.map(one => one.getAttribute('href'))")
    assert len(ids) == len(set(ids))
    assert set(links) <= {f"#{name}" for name in ids}


@pytest.mark.parametrize(
    ("report", "width", "media"),
    [
        ("rwanda", 320, "screen"),
        ("rwanda", 673, "print"),
        ("odd", 320, "screen"),
        ("odd", 740, "screen"),
        ("by_domain", 320, "screen"),
        ("by_domain", 673, "print"),
    ],
)
def test_it_fits(opened, request, report, width, media):
    page = opened(request.getfixturevalue(report), width)
    page.emulate_media(media=media)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate(FAULTS) == []


def test_names_stay_text(opened, odd):
    page = opened(odd)
    assert page.locator("img, script").count() == 0
    assert page.title() == page.inner_text("h1") == ODD_NAMES[0]
    hidden, known = ODD_NAMES[:2], ODD_NAMES[2:]
    places = {
        **dict.fromkeys([".findings", "#choices", "#figure-estimates .wide", "#repeat table"], hidden),
        **dict.fromkeys(["#data", "#figure-slopes", "#figure-degree-ratios .wide"], ODD_NAMES),
        "#figure-calibration .wide": ODD_NAMES,
        "#figure-validation .wide": known,
    }
    for place, names in places.items():
        assert [name for name in names if name not in page.text_content(place)] == [], place
