"""Try the zip as a user would, on Windows or under Wine: python portable/check.py ZIP

It needs only Python's standard library.
"""

import io
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from threading import Timer
from urllib.request import ProxyHandler, Request, build_opener
from zipfile import ZipFile

LAUNCHER = "Start nsum.cmd"
# A second download gets a number in brackets, and the Command Prompt acts on several of these signs.
FOLDER = "Zoë & José ሰላም! (1)"
SECONDS_TO_WAIT = 300

WRITE_SURVEYS = """
import nsum, pyreadstat
data = nsum.simulate.household().data.head(50)
pyreadstat.write_sav(data, "survey.sav")
data.to_excel("survey.xlsx", index=False)
data.to_parquet("survey.parquet")
"""
# Closing the window gives the server no time to tidy up, so its workers must end by themselves.
END_THE_SERVER = """
import psutil, sys
launcher = psutil.Process(int(sys.argv[1]))
started = launcher.children(recursive=True)
for process in launcher.children():
    process.kill()
_, alive = psutil.wait_procs(started, 30)
for process in alive:
    process.kill()
sys.exit(f"{len(alive)} processes outlived the server." if alive else 0)
"""


def expect(holds: object, otherwise: str) -> None:
    if not holds:
        sys.exit(f"Failed: {otherwise}")


def another_python(home: Path) -> dict[str, str]:
    """The environment of a user who has one, with packages that would break nsum."""
    for folder in (
        home / "other",
        home / "Roaming/Python" / f"Python3{sys.version_info.minor}/site-packages",
    ):
        folder.mkdir(parents=True)
        for name in ("numpy", "usercustomize"):
            (folder / f"{name}.py").write_text("raise SystemExit('A package of another Python was loaded.')")
    return {
        **os.environ,
        "PATH": os.path.expandvars(r"%SystemRoot%\system32"),
        "APPDATA": str(home / "Roaming"),
        **dict.fromkeys(["PYTHONHOME", "PYTHONPATH"], str(home / "other")),
        "PYTHONIOENCODING": "utf-16",
        "MPLBACKEND": "of another version",
    }


def launch(folder: Path, environment: dict[str, str], *arguments: str) -> "subprocess.Popen[str]":
    """With the command line that Explorer gives a double-clicked file."""
    words = " ".join(f'"{word}"' for word in (folder / LAUNCHER, *arguments))
    return subprocess.Popen(
        f'"{os.environ["COMSPEC"]}" /c "{words}"',
        env=environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
    )


def run_bundled(folder: Path, code: str, *arguments: str) -> None:
    subprocess.run([folder / "python/python.exe", "-c", code, *arguments], cwd=folder.parent, check=True)


@contextmanager
def serving(folder: Path, environment: dict[str, str], studies: Path) -> Iterator[str]:
    """Yield the app's link."""
    launcher = launch(folder, environment, "--no-browser", "--folder", str(studies))
    assert launcher.stdout
    stop = partial(run_bundled, folder, END_THE_SERVER, str(launcher.pid))
    (watchdog := Timer(SECONDS_TO_WAIT, stop)).start()
    try:
        for line in launcher.stdout:
            if line.startswith("http://127.0.0.1:"):
                watchdog.cancel()
                yield line.strip()
                return
            print(line, end="")
            expect("has stopped" not in line, "The app did not start.")
        expect(False, "The launcher ended without a link.")
    finally:
        watchdog.cancel()
        stop()
        print(launcher.communicate("\n", SECONDS_TO_WAIT)[0])


def fetch(request: str | Request) -> tuple[str, bytes]:
    """The last address and its content, once the work behind it is done."""
    deadline = time.monotonic() + SECONDS_TO_WAIT
    while time.monotonic() < deadline:
        with build_opener(ProxyHandler({})).open(request, timeout=SECONDS_TO_WAIT) as response:
            request = response.url
            if response.status == 200:
                return response.url, response.read()
    sys.exit(f"Failed: {request} is still at work.")


def stamp_of(page: str) -> str:
    """The app refuses a form or a download that lacks its page's stamp."""
    return str(re.findall(r'name="stamp" value="(\w+)"', page)[0])


def try_the_example(link: str, studies: Path) -> None:
    address, content = fetch(Request(f"{link}example", b""))
    page, study = content.decode(), address.removesuffix("results")
    estimates = re.findall(r'<td class="estimate">([1-9][\d,]+)<', page)
    expect(estimates and "<svg" in page, f"The example has no estimates or no chart:\n{page}")
    print("The example's estimates:", "; ".join(estimates))

    stamp = stamp_of(page)
    report = fetch(f"{study}download/report.html?stamp={stamp}")[1].decode()
    expect(all(figure in report for figure in estimates), "The report lacks the page's estimates.")
    languages = re.findall(r'<option value="(\w+)" lang=', page)
    expect("en" in languages, "The page offers no brief.")
    for query in ("tables.xlsx?", "study.zip?", *(f"brief.docx?language={code}&" for code in languages)):
        with ZipFile(io.BytesIO(fetch(f"{study}download/{query}stamp={stamp}")[1])) as download:
            expect(download.testzip() is None, f"{query} is damaged.")
    print(f"Downloaded the report, the workbook, the study file and the brief in {', '.join(languages)}.")

    expect(list(studies.glob("*/files/*")), "The example's data are not among the studies.")
    fetch(Request(f"{study}delete", b""))
    expect(not list(studies.glob("*/files/*")), "The deleted study's data are still there.")


def try_an_upload(link: str, survey: Path) -> None:
    boundary = "a-boundary-that-is-in-no-file"
    field = f"--{boundary}\r\nContent-Disposition: form-data; name="
    entries = {"stamp": stamp_of(fetch(link)[1].decode()), "population": "5000000"}
    head = "".join(f'{field}"{name}"\r\n\r\n{value}\r\n' for name, value in entries.items())
    head += f'{field}"survey"; filename="Enquête{survey.suffix}"\r\n\r\n'
    body = head.encode() + survey.read_bytes() + f"\r\n--{boundary}--\r\n".encode()
    page = fetch(Request(link, body, {"Content-Type": f"multipart/form-data; boundary={boundary}"}))[1]
    expect(b"sex_workers" in page, f"The columns of {survey.name} are not shown:\n{page.decode()}")
    print(f"Read {survey.name}.")


def check(archive: ZipFile, home: Path) -> None:
    environment = another_python(home)
    # Explorer unpacks only the launcher, if that is double-clicked inside the zip.
    for folder, advice in {home / FOLDER: "Extract All", home / ("deep" * 33): "shorter path"}.items():
        archive.extract(LAUNCHER, folder)
        launcher = launch(folder, environment)
        said = launcher.communicate("\n", SECONDS_TO_WAIT)[0]
        expect(advice in said and launcher.returncode == 1, f"The launcher did not say '{advice}':\n{said}")

    archive.extractall(folder := home / FOLDER)
    started = time.monotonic()
    with serving(folder, environment, studies := home / "Études") as link:
        print(f"The app started in {time.monotonic() - started:.0f} s.")
        try_the_example(link, studies)
        run_bundled(folder, WRITE_SURVEYS)
        for suffix in ("sav", "xlsx", "parquet"):
            try_an_upload(link, home / f"survey.{suffix}")
    print("The zip works, and left no process behind.")


if __name__ == "__main__":
    with ZipFile(sys.argv[1]) as given, tempfile.TemporaryDirectory() as scratch:
        check(given, Path(scratch))
