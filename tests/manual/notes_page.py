"""The tables of docs/notes.md, from the catalogue of notes. Run this file to write them."""

from pathlib import Path

from nsum._base.notes import catalogue

PAGE = Path(__file__).parents[2] / "docs" / "notes.md"
MARK = "<!-- The rest is written from src/nsum/_base/notes.toml. -->\n"


def page():
    lines = [PAGE.read_text("utf-8").partition(MARK)[0] + MARK]
    for topic, entries in catalogue().items():
        lines += [f"## {topic}\n", "| Code | Meaning | What to do |", "|---|---|---|"]
        for code, own in entries.items():
            lines += [f"| `{code}` | {'Question. ' * ('doubt' in own)}{own['meaning']} | {own['remedy']} |"]
        lines += [""]
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8", newline="\n")
