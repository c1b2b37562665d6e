site_name: tunedpde
use_directory_urls: false
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
hooks: [scripts/mkdocs_hooks.py]
markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
validation:
  omitted_files: warn
  anchors: warn
nav:
  - Start:
      - index.md
      - install.md
      - tutorial.md
      - model.md
      - gallery.md
  - Solve:
      - steady-state.md
      - phase-boundary.md
      - closed-forms.md
      - spectrum.md
      - relaxation.md
  - Simulate:
      - simulation.md
      - escape.md
      - constraints.md
      - Long runs: long-runs.md
  - Your own model:
      - landscapes.md
      - waves.md
      - networks.md
      - model-files.md
      - data-files.md
  - Evidence:
      - verification.md
      - methods.md
      - paper.md
      - performance.md
      - limits.md
  - Reference:
      - python.md
      - command-line.md
      - result-files.md
      - architecture.md
