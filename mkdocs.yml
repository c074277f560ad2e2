# The manual. `make docs` builds it into build/manual.
site_name: nsum
site_description: Network scale-up estimates of hidden group sizes
site_dir: build/manual
strict: true
use_directory_urls: false # So that the pages also open straight from a folder.
exclude_docs: tools/
hooks: [docs/tools/hooks.py]
extra_css: [manual.css]
extra:
  generator: false

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # The theme's fonts would come from another host.
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default }
    - { media: "(prefers-color-scheme: dark)", scheme: slate }

markdown_extensions:
  - def_list
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How-to guides:
      - Plan a survey: planning.md
      - Read your files: input.md
      - Check and clean the answers: checks.md
      - Use ranges and split ballots: questions.md
      - Describe the sampling design: designs.md
      - Read a result: reading.md
      - Estimate by region: domains.md
      - Allow for stigma: factors.md
      - Trim the known groups: trimming.md
      - Compare two rounds: rounds.md
      - Make plots and a report: report.md
      - Keep an analysis in one file: analysis-file.md
      - Save a result: saving.md
      - Fit a Bayesian model: models.md
      - Analyse a very large survey: large.md
      - Simulate surveys: simulation.md
      - Work in R: r.md
      - Come from another R package: other-packages.md
      - Install on any system: platforms.md
      - Upgrade: upgrading.md
  - Explanation:
      - The methods: method.md
      - The intervals: intervals.md
      - The Bayesian models: model-details.md
      - Accuracy: accuracy.md
      - Speed and memory: benchmarks.md
      - Architecture: architecture.md
  - Reference:
      - Public names and tables: interface.md
      - Python: python.md
      - The command: command.md
      - Notes and warnings: notes.md
      - Glossary: glossary.md
