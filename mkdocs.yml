# The manual, for Zensical. `make docs` writes the pages to build/pages, and builds them into build/manual.
site_name: nsum
site_description: Network scale-up estimates of hidden group sizes
docs_dir: build/pages
site_dir: build/manual
use_directory_urls: false # So that the pages also open straight from a folder.
extra_css: [manual.css]
extra:
  generator: false

theme:
  font: false # The theme's fonts would come from another host.
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default }
    - { media: "(prefers-color-scheme: dark)", scheme: slate }

markdown_extensions:
  - def_list
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

nav:
  - Home: index.md
  - Work in the app: app.md
  - Tutorial: tutorial.md
  - Install on any system: platforms.md
  - How to:
      - Plan a survey: planning.md
      - From a plan to the estimate: fieldwork.md
      - Read your files: input.md
      - Check and clean the answers: checks.md
      - Describe the sampling design: designs.md
      - Read a result: reading.md
      - Estimate by region: domains.md
      - Allow for stigma: factors.md
      - Compare and combine results: rounds.md
      - Agree on a figure and write a brief: brief.md
      - Report, plot and save: report.md
      - Work in R: r.md
      - Come from another R package: other-packages.md
  - For researchers:
      - The methods: method.md
      - Accuracy: accuracy.md
      - Fit a Bayesian model: models.md
      - Simulate surveys: simulation.md
      - Test your own method: own-method.md
      - Large surveys and speed: large.md
  - Reference:
      - Python: python.md
      - The command: command.md
      - Notes and warnings: notes.md
      - Glossary: glossary.md
      - Architecture: architecture.md
      - Changelog: CHANGELOG.md
