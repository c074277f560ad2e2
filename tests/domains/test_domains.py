import io
import shutil
import subprocess

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from reference import RWANDA, RWANDA_DESIGN, survey_files
from scipy import stats
from surveys import DESIGN, HIDDEN, METHODS, POPULATION, codes, made_up, note, survey_of
from typer.testing import CliRunner

import nsum
from nsum._command.app import app
from nsum._passes import by_domain, jobs

COMMON = {"population": POPULATION, "hidden": HIDDEN, "accept": "unused-weights"}
SIZES = {"zone 1": 100_000, "zone 2": 300_000, "zone 10": 600_000}
BY = {"by": "zone", "domain_sizes": SIZES, "replicates": 60}


def zoned(rows=600, **options):
    """The first hidden group is three times as common in zone 2, and nobody in zone 1 reports the second."""
    frame, known = made_up(rows, **options)
    frame["zone"] = np.random.default_rng(1).choice(list(SIZES), rows, p=[0.2, 0.3, 0.5])
    frame["h0"] *= np.where(frame.zone == "zone 2", 3, 1)
    frame["h1"] *= frame.zone != "zone 1"
    return frame, known


def local_sizes(known):
    shares = np.random.default_rng(2).dirichlet([10, 30, 60], len(known)).T
    return pd.DataFrame(shares * list(known.values()), list(SIZES), list(known))


def by_group(fit, column):
    return fit.domains[column].unstack().loc[list(SIZES), HIDDEN]


@pytest.mark.parametrize(
    "options", [{}, {"degrees": "degree"}, {"missing": "available"}, {"missing": "zero"}]
)
def test_each_domain_has_the_figures_of_its_own_rows(options):
    frame, known = zoned(gaps=0.02)
    fit = nsum.estimate(survey_of(frame, known, weights="weight", **options), method="basic", **BY)
    frame["own_degree"] = fit.degrees
    frame[HIDDEN] = frame[HIDDEN].fillna(0) if options.get("missing") == "zero" else frame[HIDDEN]
    kept = frame.dropna(subset="own_degree")
    for (zone, group), row in fit.domains.iterrows():
        inside = kept[kept.zone == zone]
        asked = inside.dropna(subset=group)
        share = asked.weight @ asked[group] / (asked.weight @ asked.own_degree)
        want = [len(inside), (asked[group] > 0).sum(), np.average(inside.own_degree, weights=inside.weight)]
        got = row[["respondents", "reporters", "mean_degree", "contact_prevalence", "direct"]]
        assert_allclose(got.astype(float), [*want, share, share * SIZES[zone]], rtol=1e-11)
    assert list(fit.domains.index.unique("domain")) == list(SIZES)
    assert_allclose(fit.mean_degree["estimate"], np.average(kept.own_degree, weights=kept.weight))


def test_shrinking_is_the_poisson_gamma_posterior_mean():
    frame, known = zoned()
    fit = nsum.estimate(survey_of(frame, known), method="basic", **BY)
    y, t, zone = frame.h0, frame[list(known)].sum(axis=1), frame.zone
    seen, degrees, rows = (own.groupby(zone).sum()[list(SIZES)] for own in (y, t, (t > 0) | (y > 0)))
    squares = ((y - t * zone.map(seen / degrees)) ** 2).groupby(zone).sum() * rows / (rows - 1)
    dispersion = max(1, squares.sum() / seen.sum())
    seen, expected = (
        seen.to_numpy() / dispersion,
        (degrees * seen.sum() / degrees.sum()).to_numpy() / dispersion,
    )
    # By numerical integration over each domain's rate.
    rate = np.geomspace(1e-3, 30, 20_001)[:, None]
    likelihood = np.exp(seen * np.log(rate) - expected * (rate - 1))
    support, means = [], []
    for tau in np.geomspace(0.05, 2, 16):
        joint = stats.gamma.pdf(rate, tau**-2, scale=tau**2) * likelihood * rate
        support.append(np.log(joint.sum(axis=0)).sum())
        means.append((joint * rate).sum(axis=0) / joint.sum(axis=0))
    members = np.exp(support - np.max(support)) @ np.array(means) * list(SIZES.values())
    assert_allclose(by_group(fit, "estimate").h0, fit.hidden.estimate.h0 * members / members.sum(), rtol=1e-6)


@pytest.mark.parametrize("method", [*METHODS, "auto"])
@pytest.mark.parametrize("shrink", [True, False])
def test_domains_add_up_and_change_no_other_figure(method, shrink):
    frame, known = zoned(gaps=0.004)
    survey, options = survey_of(frame, known, **DESIGN), {"method": method, "transmission": 0.5}
    fit = nsum.estimate(survey, **BY, **options, shrink=shrink)
    assert_frame_equal(fit.hidden, nsum.estimate(survey, replicates=60, **options).hidden)
    assert_allclose(by_group(fit, "estimate").sum(), fit.hidden.estimate, rtol=1e-12)
    assert_allclose(
        by_group(nsum.estimate(survey, **BY | {"replicates": 0}, **options, shrink=shrink), "estimate"),
        by_group(fit, "estimate"),
    )
    rows = fit.domains
    assert ((rows.pi_low <= rows.estimate) & (rows.estimate < rows.pi_high)).all()


def test_one_domain_is_the_whole_population_in_every_replicate():
    frame, known = zoned()
    survey = survey_of(frame.assign(zone="all"), known, **DESIGN)
    fit = nsum.estimate(survey, by="zone", domain_sizes={"all": POPULATION}, method="basic")
    columns = ["estimate", "se", "ci_low", "ci_high", "pi_low", "pi_high", "prevalence_low"]
    assert_allclose(fit.domains[columns], fit.hidden[columns], rtol=1e-9)
    assert_allclose(fit.domains.direct_se, fit.hidden.se, rtol=1e-9)
    assert_allclose(fit.domains.mean_degree_low, nsum.estimate(survey).mean_degree["ci_low"], rtol=1e-9)


@pytest.mark.parametrize("shrink", [True, False])
def test_a_domain_without_a_report_is_not_called_empty(shrink):
    frame, known = zoned()
    fit = nsum.estimate(survey_of(frame, known), method="basic", **BY, shrink=shrink)
    row = fit.domains.loc["zone 1", "h1"]
    assert (row.direct, row.reporters, row.evidence, row.estimate > 0) == (0, 0, "too-thin", shrink)
    assert min(row.ci_high, row.pi_high) > row.estimate
    assert row.contact_prevalence_high > 0
    assert "'zone 1'" in note(fit, "domains-too-thin").message
    assert fit.domains.loc[("zone 10", "h1"), "evidence"] != "too-thin"


def test_known_sizes_by_domain_set_the_degrees():
    frame, known = zoned()
    local = local_sizes(known)
    fit = nsum.estimate(survey_of(frame, known), method="basic", **BY, domain_known=local)
    sums = frame.assign(t=frame[list(known)].sum(axis=1)).groupby("zone")[["h0", "t"]].sum().loc[list(SIZES)]
    assert_allclose(by_group(fit, "direct").h0, local.sum(axis=1) * sums.h0 / sums.t)
    assert "domain-sizes-differ" not in codes(fit)
    with pytest.raises(nsum.NsumError, match="domain-sizes-differ"):
        nsum.estimate(survey_of(frame, known), **BY, domain_known=local / 9)


@pytest.mark.parametrize("design", [DESIGN, {}, {"missing": "available"}, {"where": {"stratum": "east"}}])
def test_every_source_gives_the_same_domains(tmp_path, design, monkeypatch):
    frame, known = zoned(3000, gaps=0.004)
    options = BY | {"domain_known": local_sizes(known), "method": "guarded"}
    want = nsum.estimate(survey_of(frame, known, **design), **options)
    monkeypatch.setattr(jobs, "_CELLS_A_JOB", 1)
    monkeypatch.setattr(by_domain, "_FEWEST_WAITING", 1)
    frame[:700].to_csv(tmp_path / "1.csv", index=False)
    frame[700:].to_parquet(tmp_path / "2.parquet")
    frame.to_csv(whole := tmp_path / ".whole.csv", index=False)
    for survey in (
        survey_of(frame, known, **design),
        nsum.read_survey(whole, known, **COMMON, **design),
        nsum.scan_survey(tmp_path, known, **COMMON, **design),
        nsum.scan_survey(dd.from_pandas(frame, npartitions=11), known, **COMMON, **design),
    ):
        got = nsum.estimate(survey, **options)
        assert_frame_equal(got.domains, want.domains, rtol=1e-8)
        assert_allclose(got.mean_degree, want.mean_degree)


def test_supplied_replicates_reach_the_domains():
    frame, known = zoned(gaps=0.004)
    weights = frame.weight.to_numpy()[:, None] * np.random.default_rng(0).gamma(2, 0.5, (len(frame), 8))
    supplied = {"replicate_weights": weights, "replicate_type": "other", "replicate_scale": 0.3}
    fit = nsum.estimate(survey_of(frame, known, weights="weight", **supplied), method="basic", **BY)
    each = [
        nsum.estimate(survey_of(frame, known, weights=own), method="basic", **BY | {"replicates": 0})
        for own in weights.T
    ]
    direct, degrees = (
        np.array([own.domains.direct for own in each]),
        [own.mean_degree["estimate"] for own in each],
    )
    assert_allclose(fit.domains.direct_se.fillna(0), np.sqrt(0.3 * 8 * direct.var(axis=0)), atol=1e-9)
    assert_allclose(fit.mean_degree["se"], np.sqrt(0.3 * 8 * np.var(degrees)))


def test_domains_may_be_named_in_many_ways(tmp_path):
    frame, known = zoned()
    survey = survey_of(frame, known)
    want = nsum.estimate(survey, **BY).domains
    table = pd.DataFrame({"zone": list(SIZES), "area": 7, "population": SIZES.values()})
    table.to_excel(tmp_path / "zones.xlsx", index=False)
    (tmp_path / "zones.csv").write_text(
        "Province;People\nZone 1;100000\nZONE 2;300000\nzone 10;600000\nTotal;1000000\n"
    )
    for sizes in (
        table,
        table.set_index("zone"),
        pd.Series(SIZES),
        tmp_path / "zones.xlsx",
        tmp_path / "zones.csv",
    ):
        assert_frame_equal(nsum.estimate(survey, **BY | {"domain_sizes": sizes}).domains, want)
    for by in (frame.zone, frame.zone.tolist(), ["Zone"]):
        assert_frame_equal(nsum.estimate(survey, **BY | {"by": by}).domains, want)
    numbers = {name: place for place, name in enumerate(SIZES)}
    labels = {"zone": {place: name for name, place in numbers.items()}}
    pyreadstat.write_sav(
        frame.assign(zone=frame.zone.map(numbers)), tmp_path / "s.sav", variable_value_labels=labels
    )
    labelled = nsum.read_survey(tmp_path / "s.sav", known, **COMMON)
    for sizes in (SIZES, {float(numbers[name]): size for name, size in SIZES.items()}):
        assert_frame_equal(nsum.estimate(labelled, **BY | {"domain_sizes": sizes}).domains, want)


def test_several_columns_are_crossed():
    frame, known = zoned()
    sizes = pd.Series(
        POPULATION / 9,
        pd.MultiIndex.from_product([SIZES, ["north", "south", "east"]], names=["zone", "stratum"]),
    )
    want = nsum.estimate(
        survey_of(frame, known), by=frame.zone + " / " + frame.stratum, domain_sizes=sizes, replicates=0
    )
    got = nsum.estimate(
        survey_of(frame, known),
        by=["zone", "stratum"],
        domain_sizes=sizes.reset_index(name="size"),
        replicates=0,
    )
    assert_frame_equal(got.domains, want.domains)
    assert len(got.domains) == 18


def test_without_domain_sizes_there_are_only_shares_of_contacts():
    frame, known = zoned()
    fit = nsum.estimate(survey_of(frame, known), by="zone")
    assert fit.domains[["direct", "estimate", "prevalence", "pi_low"]].isna().all(axis=None)
    assert fit.domains[["contact_prevalence_high", "mean_degree_low"]].notna().all(axis=None)
    assert "domain_sizes" in note(fit, "no-domain-sizes").message
    assert "Share of contacts" in repr(fit)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"domain_sizes": {"zone 1": 1e5, "zone 2": 3e5, "zone X": 6e5}},
            "lacks the domain 'zone 10'. No row.*'zone X'",
        ),
        ({"domain_sizes": SIZES | {"Zone 1": 5}}, "'Zone 1' twice"),
        ({"domain_sizes": SIZES | {"zone 1": -5}}, "-5 for 'population' in 'zone 1'"),
        ({"domain_sizes": SIZES | {"zone 1": "many"}}, "no number for 'population' in 'zone 1'"),
        ({"domain_sizes": SIZES | {"zone 1": 0}}, "'zone 1' no people"),
        ({"domain_known": pd.DataFrame({"k0": SIZES})}, "no column for 'k1'"),
        ({"by": None}, "domain_sizes.* needs .*by"),
        (
            {"by": range(600), "domain_sizes": None, "replicates": 100_000},
            "600 × 2 × 100,000. Give replicates=16666",
        ),
        ({"by": "zon"}, "did you mean 'zone'"),
        ({"by": ["zone 1", None] * 300}, "row 1 is blank"),
        ({"by": [1, 2, 3]}, "3 values, but the data has 600 rows"),
        ({"denominators": {"h0": 2 * POPULATION}}, "within the population"),
        ({"denominators": {"h0": 0.3}}, "within the population"),
        ({"denominators": {"h9": 1000}}, "not a hidden group"),
        ({"denominators": {"h0": SIZES}, "domain_sizes": None}, "by domain need"),
    ],
)
def test_what_does_not_fit_is_refused(options, message):
    frame, known = zoned()
    with pytest.raises(nsum.NsumError, match=message):
        nsum.estimate(survey_of(frame, known), **BY | options)


def test_populations_in_thousands_are_doubted():
    frame, known = zoned()
    with pytest.raises(nsum.NsumError, match="add up to 1,000, not to 1,000,000"):
        nsum.estimate(survey_of(frame, known), **BY | {"domain_sizes": pd.Series(SIZES) / 1000})


def test_a_stream_that_was_read_once_says_how_to_give_domains():
    frame, known = zoned()
    survey = nsum.read_survey(io.StringIO(frame.to_csv(index=False)), known, **COMMON, strata="stratum")
    assert len(nsum.estimate(survey, by="stratum", replicates=0).domains) == 6
    with pytest.raises(nsum.NsumError, match="from a path"):
        nsum.estimate(survey, by="zone")


def test_prevalence_is_a_share_of_the_denominator():
    frame, known = zoned()
    survey, women = survey_of(frame, known), {"zone 1": 40_000, "zone 2": 60_000, "zone 10": 300_000}
    fit = nsum.estimate(survey, **BY, denominators={"h0": women, "h1": 250_000})
    assert fit.hidden.denominator.tolist() == [400_000, 250_000]
    assert by_group(fit, "denominator").to_dict() == {
        "h0": women,
        "h1": {zone: size / 4 for zone, size in SIZES.items()},
    }
    for table in (fit.hidden, fit.domains):
        shares = table[["estimate", "pi_low", "pi_high"]].div(table.denominator, axis=0).clip(upper=1)
        assert_allclose(table[["prevalence", "prevalence_low", "prevalence_high"]], shares)
    assert "'h1'" in note(fit, "denominators-shared").message
    assert (
        nsum.estimate(survey, **BY, denominators=pd.DataFrame({"h0": women})).hidden.denominator.h0 == 400_000
    )
    with pytest.raises(nsum.NsumError, match=r'in thousands: denominators={"h0": 100000}'):
        nsum.estimate(survey, denominators={"h0": 100}, replicates=0)


def test_the_mean_degree_has_the_standard_error_of_a_mean():
    frame, known = made_up(2000)
    for options in ({}, {"hidden": ()}, {"degrees": "degree"}):
        fit = nsum.estimate(survey_of(frame, known, **options), method="basic", replicates=2000)
        assert_allclose(fit.mean_degree["estimate"], fit.degrees.mean())
        assert_allclose(fit.mean_degree["se"], fit.degrees.sem(), rtol=0.06)


def test_the_command_and_a_saved_result(tmp_path):
    frame, known = zoned()
    pd.Series(known, name="size").rename_axis("group").to_csv(tmp_path / "known.csv")
    pd.Series(SIZES, name="population").rename_axis("zone").to_csv(tmp_path / "zones.csv")
    fit = nsum.estimate(survey_of(frame, known), **BY, denominators={"h0": 500_000})
    assert nsum.load(fit.save(tmp_path / "fit.json")) == fit
    flags = [
        "estimate",
        "-",
        "--known",
        str(tmp_path / "known.csv"),
        "--accept=unused-weights",
        "--population",
        "1e6",
        "--hidden",
        "h0,h1",
    ]
    flags += ["--by", "zone", "--replicates", "60", "--denominators", "h0=500000", "--format", "csv"]
    for sizes in (str(tmp_path / "zones.csv"), "zone 1=1e5,zone 2=3e5,zone 10=6e5"):
        run = CliRunner().invoke(app, [*flags, "--domain-sizes", sizes], input=frame.to_csv(index=False))
        got = pd.read_csv(io.StringIO(run.stdout), index_col=["domain", "group"])
        assert_frame_equal(got[fit.domains.columns], fit.domains, check_dtype=False)
        assert set(got.method) == {"degree-ratio"}


@pytest.mark.r
def test_rwandas_regions_agree_with_svyby():
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    answers, known = survey_files("rwanda")
    script = """
        suppressMessages(library(survey))
        files <- commandArgs(TRUE)
        data <- read.csv(files[1])
        known <- read.csv(files[2])
        data$degree <- rowSums(data[known$group], na.rm = TRUE) * 10718378 / sum(known$size)
        data$clients[is.na(data$clients)] <- 0
        design <- svydesign(~cluster, strata = ~region, weights = ~indweight, data = data, nest = TRUE)
        shares <- svyby(~clients, ~region, design, svyratio, denominator = ~degree)
        degree <- svymean(~degree, design)
        write.csv(data.frame(region = shares$region, share = coef(shares), se = SE(shares),
                             degree = coef(degree)[[1]], degree_se = SE(degree)[[1]]), row.names = FALSE)
    """
    run = subprocess.run(
        ["Rscript", "-e", script, answers, known], capture_output=True, text=True, check=True
    )
    want = pd.read_csv(io.StringIO(run.stdout), index_col="region", dtype={"region": str})
    survey = nsum.read_survey(answers, known, **RWANDA, **RWANDA_DESIGN, missing="zero")
    each = RWANDA["population"] / 5
    fit = nsum.estimate(
        survey, method="basic", by="region", domain_sizes=dict.fromkeys(want.index, each), replicates=10_000
    )
    got = fit.domains.xs("clients", level="group").loc[want.index]
    assert_allclose(got.direct, want.share * each, rtol=1e-9)
    assert_allclose(got.direct_se, want.se * each, rtol=0.06)
    assert_allclose(fit.mean_degree["estimate"], want.degree.iloc[0], rtol=1e-9)
    assert_allclose(fit.mean_degree["se"], want.degree_se.iloc[0], rtol=0.03)
