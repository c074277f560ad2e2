"""Pack a Windows Python and a folder of installed packages into the zip that needs no installation.

    python portable/pack.py PYTHON PACKAGES OUTPUT

PYTHON is a conda environment for win-64. `.ci/portable` prepares both, and calls this.
"""

import json
import re
import subprocess
import sys
from collections.abc import Iterable
from fnmatch import fnmatchcase
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

# By its name in the zip, each file to copy or text to write.
Contents = dict[str, Path | str]

HERE = Path(__file__).parent
LAUNCHER = "Start nsum.cmd"
PACKAGES = "python/Lib/site-packages"
# Windows stops at 259 characters, of which the launcher allows its own folder 130.
LONGEST_NAME = 129

# Windows unpacks slowly, file by file, so what nsum never loads stays out.
UNUSED_OF_PYTHON = [
    *(f"Lib/{name}/*" for name in ("ensurepip", "idlelib", "lib2to3", "site-packages", "tkinter", "venv")),
    *("Lib/turtle*", "*/test/*", "*/tests/*", "*.pyc", "DLLs/*_test*", "DLLs/_tkinter.pyd", "DLLs/_msi.pyd"),
]
UNUSED_OF_PACKAGES = [
    *(f"*.{suffix}" for suffix in ("a", "c", "cc", "cpp", "h", "lib", "pxd", "pxi", "pyc", "pyx")),
    *("bin/*", "share/*", ".lock", "*/tests/*", "pyarrow/*flight*", "pyarrow/*substrait*"),
    "*/direct_url.json",  # It names the folder of the build.
]
# Windows 10 has these. It also ignores any copy of its C library that a program brings.
OF_WINDOWS = re.compile(
    r"(api-ms-win-.*|advapi32|bcrypt|bcryptprimitives|comctl32|crypt32|dbghelp|gdi32|iphlpapi|kernel32|msvcrt"
    r"|ncrypt|ntdll|ole32|oleaut32|pdh|powrprof|psapi|rpcrt4|secur32|shell32|user32|userenv|version"
    r"|webservices|winhttp|wininet|winmm|ws2_32|wsock32)\.dll"
)
# Parts of MinGW's library are linked into the kernels.
MINGW_LICENCE = Path("/usr/share/doc/mingw-w64-common/copyright")


def files_in(root: Path, pattern: str, unused: list[str]) -> dict[str, Path]:
    found = {path.relative_to(root).as_posix(): path for path in sorted(root.glob(pattern)) if path.is_file()}
    return {name: path for name, path in found.items() if not any(fnmatchcase(name, one) for one in unused)}


def interpreter(python: Path) -> dict[str, Path]:
    parts = ("python.exe", "Lib/**/*", "DLLs/*.pyd")
    return {
        f"python/{name}": path
        for part in parts
        for name, path in files_in(python, part, UNUSED_OF_PYTHON).items()
    }


def installed(packages: Path) -> dict[str, Path]:
    languages = {"root", "en", *(path.stem for path in packages.glob("nsum/_base/locale/*.po"))}
    return {
        f"{PACKAGES}/{name}": path
        for name, path in files_in(packages, "**/*", UNUSED_OF_PACKAGES).items()
        if not name.startswith("babel/locale-data/") or path.suffix != ".dat" or path.stem in languages
    }


def imported_by(binaries: Iterable[Path]) -> set[str]:
    listing = subprocess.check_output(["x86_64-w64-mingw32-objdump", "-p", *binaries], text=True)
    return {name.lower() for name in re.findall(r"DLL Name: (\S+)", listing)}


def libraries_for(files: Iterable[Path], python: Path) -> dict[str, Path]:
    """The DLLs that the files need. Beside python.exe they are found without conda, and before any others.

    Wine has its own copy of many that Windows lacks, so a trial there would not show that one is missing.
    """
    offered = {path.name.lower(): path for path in (*python.glob("Library/bin/*.dll"), *python.glob("*.dll"))}
    added = [path for path in files if path.suffix in {".exe", ".dll", ".pyd"}]
    present, libraries = {path.name.lower() for path in added}, {}
    while wanted := {name for name in imported_by(added) - present if not OF_WINDOWS.fullmatch(name)}:
        if lacking := wanted - offered.keys():
            sys.exit(
                f"Neither Python nor a package has {sorted(lacking)}. If Windows has, add to OF_WINDOWS."
            )
        present |= wanted
        added = [offered[name] for name in sorted(wanted)]
        libraries |= {f"python/{path.name}": path for path in added}
    return libraries


def licences(python: Path, packages: Path, shipped: set[Path]) -> Contents:
    """The licences of Python's parts, and a list that leads to them and to each package's own."""
    contents: Contents = {"licences/mingw-w64/copyright.txt": MINGW_LICENCE}
    lines = ["nsum comes with the following software, each under its own licence.", ""]
    lines.append("MinGW-w64's runtime: licences/mingw-w64")
    for path in sorted(python.glob("conda-meta/*.json")):
        record = json.loads(path.read_text("utf-8"))
        if shipped.isdisjoint(python / name for name in record["files"]):
            continue
        folder = f"licences/{record['name']}"
        texts = files_in(Path(record["extracted_package_dir"], "info/licenses"), "**/*", [])
        if not texts and record["license"] != "blessing":  # SQLite's name for the public domain.
            sys.exit(f"The cache of micromamba has no licence for {record['name']}. Delete {python}.")
        contents |= {f"{folder}/{name}": text for name, text in texts.items()}
        lines.append(f"{record['name']} {record['version']}: {folder if texts else 'in the public domain'}")
    for folder in sorted(packages.glob("*.dist-info")):
        if not any(re.match("LICEN[CS]E|COPYING", path.name, re.IGNORECASE) for path in folder.rglob("*")):
            sys.exit(f"{folder.name} holds no licence.")
        lines.append(f"{folder.stem.replace('-', ' ')}: {PACKAGES}/{folder.name}")
    return contents | {"licences/Contents.txt": "\n".join([*lines, ""])}


def pack(python: Path, packages: Path, output: Path) -> None:
    files = interpreter(python) | installed(packages)
    files |= libraries_for(files.values(), python)
    contents: Contents = {
        **files,
        **licences(python, packages, set(files.values())),
        # With this file, Python and its children search nowhere else, whatever other Python there is.
        "python/python._pth": "DLLs\nLib\nLib\\site-packages\n",
        "Read me.txt": (HERE / "Read me.txt").read_text("ascii"),
        # The launcher comes last, so that it appears only when all else is unpacked.
        LAUNCHER: (HERE / LAUNCHER).read_text("ascii"),
    }
    if len(longest := max(contents, key=len)) > LONGEST_NAME:
        sys.exit(f"{longest} has over {LONGEST_NAME} characters, so Windows might not unpack it.")
    output.parent.mkdir(exist_ok=True)
    with ZipFile(output, "w", ZIP_DEFLATED, strict_timestamps=False) as archive:
        for name, content in contents.items():
            if isinstance(content, Path):
                archive.write(content, name)
            else:
                archive.writestr(name, content.replace("\n", "\r\n"))
        unpacked = sum(entry.file_size for entry in archive.infolist())
    size = output.stat().st_size
    print(
        f"{output}: {size / 1e6:.0f} MB, which unpack to {unpacked / 1e6:.0f} MB in {len(contents):,} files."
    )


if __name__ == "__main__":
    pack(*map(Path, sys.argv[1:]))
