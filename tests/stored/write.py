"""Writes one stored file of each kind from the made-up survey in this folder.

When a release is made, make a folder named after its commit, and run this there with that release. Never
write a folder again: it stands for the files that users keep. R's are in `r_bridge/tests/testthat/stored`.

`6cf02aa` could not save results, and holds what it had of these commands. `964fecb/saved-early.json` comes
from commit 0e2d251, which lies between the two. `analysis-draft.toml` is from `nsum init`, `analysis.toml` is
typed, and `saved-analysis.json` is what `nsum run` made of it.
"""

from pathlib import Path

from typer.testing import CliRunner

SURVEY = "../survey.csv --known ../sizes.csv --population 200000"
DESIGN = f"{SURVEY} --weights weight --strata region --clusters cluster"
BOTH = f"{DESIGN} --hidden hidden_a,hidden_b"
ESTIMATE = f"estimate {BOTH} --replicates 50"
MODEL = f"model {BOTH} --chains 2 --draws 20 --warmup 40"
STUDY = "study binomial --settings hidden=1 --replicates 50 --threads 1"

# Each writes NAME.json with `--format json`.
COMMANDS = {
    "visibility": "visibility ../told.csv --aware aware --contacts contacts --replicates 50",
    "popularity": f"popularity {DESIGN} --members ../answers.csv --replicates 50",
    "estimate-degree-ratio": f"{ESTIMATE} --method degree-ratio",
    "estimate-guarded": f"{ESTIMATE} --method guarded",
    "estimate-auto": f"{ESTIMATE} --method auto",
    "estimate-basic": f"{ESTIMATE} --method basic --transmission hidden_a=0.8 --level 0.9 --seed 3",
    "estimate-pimle": f"{ESTIMATE} --method pimle --topcode 10 --missing zero",
    "estimate-mos": f"{ESTIMATE} --method mos",
    "estimate-trimmed": f"{ESTIMATE} --method basic --trim 0.5 --trim 2",
    "estimate-measured": f"{ESTIMATE} --method basic --transmission hidden_a=saved-visibility.json",
    "estimate-points-only": f"estimate {SURVEY} --hidden hidden_a,hidden_b --method degree-ratio "
    "--replicates 0 --no-intercept",
    "estimate-domains": f"{ESTIMATE} --method guarded --by region --domain-sizes ../regions.csv "
    "--transmission hidden_a=0.5:0.4:0.625 --labels hidden_a=Pickers --denominators hidden_b=120000",
    "generalized": f"generalized {DESIGN} --group hidden_a --members ../members.csv --probes ../probes.csv "
    "--replicates 50",
    "model": MODEL,
    "model-correlated": f"{MODEL} --model correlated",
    "validate": f"validate {DESIGN} --method degree-ratio",
    "compare": f"compare {DESIGN}",
    "check": f"check {BOTH}",
    "sensitivity": f"sensitivity {BOTH} --method degree-ratio",
    "plan-pilot": f"plan {BOTH} --method basic --replicates 50 --shortlist 6",
    "plan": "plan --prevalence 0.005 --mean-degree 250",
    "contrast": "contrast saved-estimate-guarded.json saved-estimate-domains.json",
    "blend": "blend saved-estimate-guarded.json saved-estimate-domains.json",
    "study": f"{STUDY} --settings respondents=200 --methods basic --repeats 2",
    "study-grid": f"{STUDY} --grid respondents=200,300 --methods basic,degree-ratio --repeats 2 "
    "--checkpoint study-half-finished.jsonl",
    "reproduce": "reproduce",
}
# These also write saved-NAME.json. That of the degree-ratio method holds a second estimate, under "safer".
SAVED = {"visibility", "popularity", "generalized", "model", "model-correlated"}
SAVED |= {f"estimate-{name}" for name in ("degree-ratio", "guarded", "auto", "trimmed", "measured")}
SAVED |= {"estimate-domains", "estimate-points-only"}

if __name__ == "__main__":
    from nsum._command.app import app

    for name in COMMANDS:
        saving = ["--save", f"saved-{name}.json"] if name in SAVED else []
        run = CliRunner().invoke(app, [*COMMANDS[name].split(), *saving, "--format", "json"])
        assert run.exit_code == 0, run.output
        Path(f"{name}.json").write_text(run.stdout, encoding="utf-8")
