"""A user of the app without a browser, and the files that they bring."""

import io
from urllib.parse import urlsplit

import lxml.html
import numpy as np
import pyreadstat

import nsum
from nsum._app.forms import field_for
from nsum._app.site import create_app

KEY = "the-key"
HOME = f"/{KEY}/"
HIDDEN = ["sex_workers", "people_who_inject_drugs"]


class Page:
    def __init__(self, tab, response):
        self.tab, self.response, self.status = tab, response, response.status_code
        self.address = urlsplit(response.request.url)._replace(scheme="", netloc="").geturl()
        self.tree = lxml.html.fromstring(response.text)

    def texts(self, path):
        return [" ".join(own.text_content().split()) for own in self.tree.xpath(path)]

    @property
    def text(self):
        return self.texts("//main")[0]

    @property
    def heading(self):
        return self.texts("//h1")[0]

    @property
    def step(self):
        return urlsplit(self.address).path.rpartition("/")[2]

    @property
    def errors(self):
        """By the field that each stands beside."""
        found = self.tree.xpath("//p[@class='error']")
        for error in found:
            assert error.getparent().xpath(".//*[@aria-invalid]/@id") == [error.get("id")[:-6]]
        return {own.get("id").removesuffix("-error"): own.text_content() for own in found}

    @property
    def questions(self):
        return self.texts("//section[contains(@class, 'question')]/h2")

    def value(self, name):
        return self.tree.get_element_by_id(name).value or ""

    def press(self, words, entries=(), **more):
        """Sends the form of the first button whose words start so. A pair is a file's name and content."""
        buttons = (own for own in self.tree.xpath("//button") if own.text_content().strip().startswith(words))
        button = next(buttons, None)
        assert button is not None, f"No button {words!r} in: {self.text}"
        form = next(button.iterancestors("form"))
        given = dict(entries) | more
        assert given.keys() - {"action", "next"} <= set(form.inputs.keys())
        data = {name: value or "" for name, value in form.form_values()}
        data |= {button.get("name"): button.get("value")} if button.get("name") else {}
        data |= {name: _sendable(own) for name, own in given.items()}
        address = form.get("action") or self.address
        if form.method == "GET":
            return self.tab.open(address, query_string=data)
        return self.tab.open(address, method="POST", data=data)

    def follow(self, words):
        [address, *_] = self.tree.xpath("//a[contains(., $words)]/@href", words=words)
        return self.tab.open(address)

    def reloaded(self):
        return self.tab.open(self.address)


def _sendable(value):
    if isinstance(value, list):
        return list(map(_sendable, value))
    return (io.BytesIO(value[1]), value[0]) if isinstance(value, tuple) else value


class Tab:
    """A new one on the same folder is the app after a restart."""

    def __init__(self, folder, workers, **config):
        self.folder, self.app = folder, create_app(folder, workers, KEY)
        self.app.config.update({"TESTING": True, "PATIENCE": 120} | config)
        self.client = self.app.test_client()

    def open(self, address=HOME, **options):
        """A page, or the bytes of a download."""
        with self.client.open(address, follow_redirects=True, **options) as response:
            response.get_data()
        return (
            Page(self, response) if response.mimetype == "text/html" and _is_page(response) else response.data
        )

    def begin(self, data=None, known=None, **entries):
        files = {"survey": survey_file(data), "size_file": size_file(known), "population": "5,000,000"}
        return self.open().press("Continue", files | entries)

    def confirmed(self, data=None, marks=(), **entries):
        """A new study, at its questions."""
        chosen = dict.fromkeys(HIDDEN, "hidden") | dict(marks)
        return self.begin(data, **entries).press("Confirm", marked(chosen))

    @property
    def study(self):
        return self.app.extensions["shelf"].entries()[0].study


def _is_page(response):
    return bool(response.data) and "attachment" not in response.headers.get("Content-Disposition", "")


def marked(marks):
    return {field_for("mark", column): mark for column, mark in marks.items()}


SIMULATION = nsum.simulate.household(respondents=600)
KNOWN = SIMULATION.known.iloc[:8]


def answers():
    data = SIMULATION.data[["region", "cluster", "weight", *KNOWN.index, *HIDDEN]].copy()
    return data.astype({"region": str})


def survey_file(data=None, name="survey.csv"):
    return name, (answers() if data is None else data).to_csv(index=False).encode()


def size_file(known=None):
    return "sizes.csv", (KNOWN if known is None else known).to_csv().encode()


def messy(data):
    """With 99 for not knowing, and blanks for nobody in the hidden groups. Also what those mean."""
    meant = data.astype({"teachers": float, "nurses": float}).fillna(dict.fromkeys(HIDDEN, 0))
    meant.loc[::17, "teachers"] = meant.loc[5::19, "nurses"] = np.nan
    written = meant.fillna({"teachers": 99, "nurses": 99})
    written[HIDDEN] = written[HIDDEN].where(written[HIDDEN] > 0)
    return written, meant


def spss_file(data, path):
    pyreadstat.write_sav(data, str(path))
    return path
