"""Who may ask the app for anything, and which files a study may read."""

import io
import re
import subprocess
import sys
import urllib.error
import urllib.request
import zipfile

import psutil
import pytest
from app.visiting import HOME, KEY, marked, size_file, survey_file

import nsum
from nsum._app.site import create_app


def every_request(tab):
    """A method and a path after the key, for each route of a real study."""
    id = tab.begin().address.split("/")[3]
    values = {"id": id, "task": "results", "step": "questions", "name": "report.html", "filename": "app.css"}
    for rule in tab.app.url_map.iter_rules():
        path = rule.build({name: values[name] for name in rule.arguments})[1]
        yield from ((method, path) for method in rule.methods)


def test_no_route_answers_without_the_key_or_to_another_site(tab):
    requests, before = list(every_request(tab)), tab.study
    assert len(requests) > 40
    strangers = [
        *((prefix, {}) for prefix in ("", "/wrong", f"/{KEY[:-1]}", f"/{KEY}x", "/é")),
        *((f"/{KEY}", {"Host": host}) for host in ("example.test", "localhost.example.test", "localhost:81")),
        *((f"/{KEY}", {"Origin": own}) for own in ("http://example.test", "null", "http://localhost:81")),
    ]
    for method, path in requests:
        for prefix, headers in strangers:
            answer = tab.client.open(prefix + path, method=method, headers=headers)
            assert (answer.status_code, KEY in answer.text) == (403, False), (method, prefix, path, headers)
    assert tab.study == before
    assert tab.client.get(HOME, headers={"Origin": "http://localhost"}).status_code == 200


def test_the_browsers_ticket_leads_to_the_key_only_once(tmp_path, workers):
    client = create_app(tmp_path, workers, KEY, "ticket").test_client()
    assert client.get("/ticket").location == HOME
    assert client.get("/ticket").status_code == 403


def test_pages_load_nothing_from_elsewhere_and_are_not_cached(tab):
    page = tab.begin()
    assert all(own.startswith((HOME, "#")) for own in page.tree.xpath("//@src | //@href | //@action"))
    assert "default-src 'none'" in page.response.headers["Content-Security-Policy"]
    assert page.response.headers["Cache-Control"] == "no-store"


def test_names_and_cells_stay_text(tab):
    name = '"><script>x</script>{{ 7 * 7 }}'
    page = tab.begin(
        survey=(
            "../<i>.csv",
            f'teachers,nurses,"{name.replace(chr(34), 2 * chr(34))}"\n1,2,<u>\n3,4,<u>\n'.encode(),
        )
    )
    assert name in page.texts("//tbody/tr/th")
    for own in (page, page.press("Confirm", marked({name: "hidden"})), tab.open()):
        assert not own.tree.xpath("//main//script | //main//i | //td//u")
    assert list(tab.study.files) == ["_i_.csv"]


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, own in files.items():
            archive.writestr(name, own)
    return content.getvalue()


def study_file(**lines):
    keys = {"survey": "'survey.csv'", "known": "'sizes.csv'", "population": 5e6, "hidden": "['sex_workers']"}
    text = "".join(f"{key} = {value}\n" for key, value in (keys | lines).items())
    return zipped({"analysis.toml": text, **dict([survey_file(), size_file()])})


@pytest.mark.parametrize("form", ["{folder}/{name}", "../{name}", "../../{name}", "~/{name}"])
@pytest.mark.parametrize(
    "key",
    [
        "survey",
        "known",
        "consensus",
        "boundaries",
        "domain_sizes",
        "domain_known",
        "denominators",
        "transmission.a",
    ],
)
def test_a_study_file_reads_no_other_file_of_the_computer(tab, tmp_path, monkeypatch, key, form):
    name = "private.json" if "." in key else "private.csv"
    (tmp_path / name).write_bytes(size_file()[1] if key == "known" else survey_file()[1])
    monkeypatch.setenv("HOME", str(tmp_path))
    content = study_file(**{key: f"'{form.format(folder=tmp_path.as_posix(), name=name)}'"})
    page = tab.open().press("Open", study=("study.zip", content))
    if key == "survey":
        assert (page.step, tab.study.files) == ("start", {})
    else:
        assert f"needs the file '{name}'" in page.errors["study"]
    (path := tmp_path / "study.zip").write_bytes(content)
    with pytest.raises(nsum.NsumError, match=f"needs the file '{name}'"):
        nsum.run(path)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("survey.csv", b"a,b\n1,2\n", "no study file"),
        ("study.zip", b"PK\x03\x04 and no more", "damaged"),
        ("study.zip", zipped({"../../out.csv": "a"}), "no analysis file"),
        ("study.zip", zipped({"analysis.toml": "survey ="}), "not valid"),
        ("study.zip", study_file(hiden="'a'"), "Did you mean 'hidden'"),
        ("study.zip", study_file(labels="3"), "“Name”"),
        ("study.zip", study_file(weights="{a = 1}"), "must name columns"),
        ("study.zip", study_file(consensus="[1]"), "table of other estimates"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_study_file_is_refused_and_leaves_nothing(tab, tmp_path, name, content, words):
    assert words in tab.open().press("Open", study=(name, content)).errors["study"]
    assert [path.name for path in tmp_path.rglob("*") if path.name not in ("studies", "lock")] == []


def test_an_analysis_file_opens_with_its_tables_and_keeps_what_no_field_shows(tab):
    text = (
        b"survey = 'data/survey.csv'\nknown = 'sizes.csv'\npopulation = '5,000,000'\nhidden = 'sex_workers'\n"
    )
    text += b"weights = 'weight'  # GUESS\nreplicates = 200\ntransmission = 0.5\n"
    page = tab.open().press("Open", study=[("round.toml", text), survey_file(), size_file()])
    assert "weight" in page.texts("//th[span='Guess']/bdi")
    page = page.press("Confirm")
    assert page.texts("//ul[@class='rows']//span") == ["Replicates200", "Visibility50%"]
    page.follow("Groups").press("Save and", title="Round", next="questions").press("Remove")
    assert (tab.study.keys["transmission"], "replicates" in tab.study.keys) == (0.5, False)


def test_the_command_prints_its_link_and_listens_to_this_computer_alone(tmp_path):
    command = [sys.executable, "-m", "nsum", "app", "--no-browser", "--folder", tmp_path]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            link = next(line.strip() for line in process.stdout if line.startswith("http"))
            assert re.fullmatch(r"http://127\.0\.0\.1:\d+/[0-9a-f]{32}/", link)
            with direct.open(link) as answer:
                assert b"Try the example" in answer.read()
            with pytest.raises(urllib.error.HTTPError, match="403") as refusal:
                direct.open(link[:-33])
            refusal.value.close()
            family = [own := psutil.Process(process.pid), *own.children(recursive=True)]
            if sys.platform == "linux":
                assert [one.laddr.ip for one in own.net_connections() if one.status == "LISTEN"] == [
                    "127.0.0.1"
                ]
        finally:
            process.terminate()
    assert all(own.status() == "zombie" for own in psutil.wait_procs(family[1:], 30)[1])
