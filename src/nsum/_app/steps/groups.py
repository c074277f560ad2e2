"""Step 4: what else is known of each hidden group and of the regions. All of it is optional."""

from collections.abc import Iterator
from typing import Any

from flask import Blueprint, request

from nsum._app.desk import Desk, go, shelf
from nsum._app.forms import Form, as_percentage, field_for, people, share, shown
from nsum._app.study import Study
from nsum._base.errors import NsumError
from nsum._io.names import fold
from nsum._passes.by_domain import MOST_DOMAINS

screen = Blueprint("groups", __name__)
_TEXTS = ("labels", "definitions", "denominator_names")
_VISIBILITY = ("visibility", "visibility_low", "visibility_high")
_OF_OTHERS = ("source", "estimate", "low", "high")
_MOST_REGIONS = min(MOST_DOMAINS, 1_000)


def editable(study: Study) -> list[str]:
    """An analysis file that was opened may give these in forms that the fields cannot show, such as files."""

    def is_by_name(key: str, *lengths: int) -> bool:
        given = study.keys.get(key, {})
        return isinstance(given, dict) and all(_numbers_in(own) in lengths for own in given.values())

    others = study.keys.get("consensus", dict.fromkeys(["group", *_OF_OTHERS]))
    found = {
        "denominators": is_by_name("denominators", 0),
        "transmission": is_by_name("transmission", 0, 3),
        "domain_sizes": is_by_name("domain_sizes", 0) or study.named("by") != study.populations_by,
        "consensus": isinstance(others, dict) and others.keys() == {"group", *_OF_OTHERS},
    }
    return [key for key, is_editable in found.items() if is_editable]


def _numbers_in(value: Any) -> int | None:
    """0 for a number by itself."""
    if isinstance(value, list):
        return len(value) if all(isinstance(own, int | float) for own in value) else None
    return 0 if isinstance(value, int | float) else None


def _of(study: Study, key: str, group: str) -> Any:
    if key not in (*_TEXTS, *editable(study)):
        return None
    return next((own for name, own in study.keys.get(key, {}).items() if fold(name) == fold(group)), None)


def _put(study: Study, key: str, group: str, value: Any) -> None:
    if value != _of(study, key, group):
        rest = {name: own for name, own in study.keys.get(key, {}).items() if fold(name) != fold(group)}
        study.set(key, rest | ({} if value is None else {group: value}))


def _others(study: Study) -> list[dict[str, Any]]:
    table = study.keys.get("consensus", {}) if "consensus" in editable(study) else {}
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


def _populations(study: Study) -> dict[str, float]:
    is_current = "domain_sizes" in editable(study) and study.named("by") == study.populations_by
    return dict(study.keys.get("domain_sizes", {})) if is_current else {}


def _regions(desk: Desk, patience: float | None = None) -> list[str]:
    """Those in the survey, if they are few enough to be given a field each."""
    if not (by := desk.study.named("by")) or "domain_sizes" not in editable(desk.study):
        return []
    found: list[str] = desk.outcome("regions", desk.reading() | {"by": by}, patience=patience).get(
        "names", []
    )
    return found if len(found) <= _MOST_REGIONS else []


def _form(desk: Desk, regions: list[str]) -> Form:
    study = desk.study
    saved = {"title": shown(study.keys.get("title"))}
    for group in study.named("hidden"):
        saved |= {field_for(key, group): shown(_of(study, key, group)) for key in (*_TEXTS, "denominators")}
        rate = _of(study, "transmission", group)
        rates = rate if isinstance(rate, list) else [rate, None, None]
        saved |= {
            field_for(key, group): as_percentage(own) for key, own in zip(_VISIBILITY, rates, strict=True)
        }
        for place, row in enumerate(own for own in _others(study) if fold(own["group"]) == fold(group)):
            saved |= {f"{field_for(key, group)}-{place}": shown(row[key]) for key in _OF_OTHERS}
    populations = {fold(name): (name, size) for name, size in _populations(study).items()}
    for name in regions:
        saved[field_for("population", name)] = shown(populations.pop(fold(name), (name, None))[1])
    for place, (name, size) in enumerate(populations.values()):
        saved |= {f"region-{place}": name, f"inhabitants-{place}": shown(size)}
    return desk.form(saved)


def filled_rows(form: Form, stems: list[str]) -> list[int]:
    """The numbers of the rows that hold or held something."""
    names = (name.rpartition("-") for name in (*form.saved, *form.typed))
    return sorted({int(place) for stem, _, place in names if stem in stems and place.isdecimal()})


@screen.get("/studies/<id>/groups")
def show(id: str) -> str:
    desk = Desk.of(id, "groups")
    regions = _regions(desk)
    values = {"regions": regions, "editable": editable(desk.study), "filled_rows": filled_rows}
    return desk.page("groups.html", form=_form(desk, regions), **values)


@screen.post("/studies/<id>/groups")
def save(id: str) -> Any:
    with shelf().lock:
        desk = Desk.of(id, "groups")
        regions = _regions(desk, patience=60)
        form = _form(desk, regions)
        onward = desk.submit(form, lambda: _apply(desk, form, regions), "results")
    # Saving leaves a new blank row in each list.
    row = request.form.get("add")
    return go("groups.show", id=id, _anchor=row) if row and not form.errors else onward


def _apply(desk: Desk, form: Form, regions: list[str]) -> None:
    study, hidden = desk.study, desk.study.named("hidden")
    study.set("title", form.read("title", str, study.keys.get("title")))
    for group in hidden:
        for key in _TEXTS:
            _put(study, key, group, form.read(field_for(key, group), str, _of(study, key, group)))
        if "denominators" in editable(study):
            _put(study, "denominators", group, _denominator(study, form, group))
        if "transmission" in editable(study) and any(
            field_for(key, group) in form.typed for key in _VISIBILITY
        ):
            _put(study, "transmission", group, _visibility(form, group))
    names = [fold(form[field_for("labels", group)] or group) for group in hidden]
    for group, name in zip(hidden, names, strict=True):
        if names.count(name) > 1 and form[field_for("labels", group)]:
            form.errors[field_for("labels", group)] = "Another group has this name. Give each its own."
    if "consensus" in editable(study):
        rows = [own for own in _others(study) if fold(own["group"]) not in map(fold, hidden)]
        rows += [row for group in hidden for row in _other_estimates(study, form, group)]
        study.set("consensus", rows and {key: [row[key] for row in rows] for key in ("group", *_OF_OTHERS)})
    if regions and any(name.startswith(("population-", "region-", "inhabitants-")) for name in form.typed):
        study.set("domain_sizes", _region_sizes(study, form, regions))
        study.populations_by = study.named("by")
    if not form.errors:
        desk.save()


def _within(study: Study, text: str) -> int:
    if (size := people(text)) > study.keys["population"]:
        raise NsumError(f"That is more than the population of {shown(study.keys['population'])}.")
    return size


def _denominator(study: Study, form: Form, group: str) -> Any:
    entry = field_for("denominators", group)
    if form[field_for("denominator_names", group)]:
        form.require(entry, "Write how many they are, or clear the words beside this.")
    return form.read(entry, lambda text: _within(study, text), _of(study, "denominators", group))


def _visibility(form: Form, group: str) -> Any:
    entries = [field_for(key, group) for key in _VISIBILITY]
    if not any(form[own] for own in entries):
        return None
    rates = []
    for entry in entries if form[entries[1]] or form[entries[2]] else entries[:1]:
        try:
            rates.append(share(form[entry]))
            # 0.8 is far more often meant as 80%, which would give a hundred times the size.
            if rates[-1] <= 0.01:
                raise NsumError("Write a percentage above 1, such as 80 for 80%.")
        except NsumError as refusal:
            form.errors[entry] = str(refusal)
    if any(own in form.errors for own in entries):
        return None
    if len(rates) == 3 and not rates[1] <= rates[0] <= rates[2]:
        form.errors[entries[0]] = "It must lie between the lowest and the highest."
    return rates if len(rates) == 3 else rates[0]


def _other_estimates(study: Study, form: Form, group: str) -> Iterator[dict[str, Any]]:
    stems, sources = [field_for(key, group) for key in _OF_OTHERS], set()
    earlier = dict(enumerate(own for own in _others(study) if fold(own["group"]) == fold(group)))
    for place in filled_rows(form, stems):
        entries = {key: f"{stem}-{place}" for key, stem in zip(_OF_OTHERS, stems, strict=True)}
        if not any(form[own] for own in entries.values()):
            continue
        row = {"group": group, "source": form[entries["source"]]}
        form.require(entries["source"], "Name the study.")
        if fold(row["source"]) in sources:
            form.errors.setdefault(entries["source"], "This study is already listed. Add its year.")
        sources.add(fold(row["source"]))
        for key in _OF_OTHERS[1:]:
            form.require(entries[key], "Write a number." if key == "estimate" else "Write a plausible limit.")
            row[key] = form.read(
                entries[key], lambda text: _within(study, text), earlier.get(place, {}).get(key)
            )
        figures: list[Any] = [row[key] for key in ("low", "estimate", "high")]
        if all(isinstance(own, int | float) for own in figures):
            if figures[0] >= figures[2]:
                form.errors[entries["high"]] = "It must be above the lowest."
            elif figures != sorted(figures):
                form.errors[entries["estimate"]] = "It must lie between the lowest and the highest."
        yield row


def _region_sizes(study: Study, form: Form, regions: list[str]) -> dict[str, Any]:
    entries = {name: field_for("population", name) for name in regions}
    for place in filled_rows(form, ["region", "inhabitants"]):
        name, entry = form[f"region-{place}"], f"inhabitants-{place}"
        if fold(name) in map(fold, entries):
            form.errors[f"region-{place}"] = "This region is already listed."
        elif name:
            entries[name] = entry
        elif form[entry]:
            form.errors[f"region-{place}"] = "Name the region."
    if not any(form[entry] for entry in entries.values()):
        return {}
    sizes = {fold(name): size for name, size in _populations(study).items()}
    for entry in entries.values():
        form.require(entry, "Give every region its population, or none.")
    return {
        name: form.read(
            entry, lambda text: _within(study, text), _saved_size(form, entry, sizes.get(fold(name)))
        )
        for name, entry in entries.items()
    }


def _saved_size(form: Form, entry: str, size: float | None) -> float | None:
    """A region that was renamed keeps the population beside it."""
    return size or (float(form.saved[entry].replace(",", "")) if form.saved.get(entry) else None)
