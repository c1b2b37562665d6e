site_name: tunedpde
use_directory_urls: false
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
hooks: [scripts/mkdocs_hooks.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_overloads: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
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
      - model.md
      - gallery.md
      - Changelog: changelog.md
  - Solve:
      - steady-state.md
      - phase-boundary.md
      - persistence.md
      - closed-forms.md
      - spectrum.md
      - relaxation.md
  - Simulate:
      - simulation.md
      - escape.md
      - passage.md
      - action.md
      - constraints.md
      - Long runs: long-runs.md
  - Your own model:
      - landscapes.md
      - streams.md
      - waves.md
      - networks.md
      - genotypes.md
      - rasters.md
      - population-genetics.md
      - data-files.md
  - Worked examples:
      - error-threshold.md
      - Where a map's ancestors live: ancestors.md
  - Evidence:
      - methods.md
      - paper.md
      - performance.md
      - limits.md
  - Reference:
      - Python:
          - python.md
          - reference/tunedpde.md
          - reference/tunedpde.closed_form.md
          - reference/tunedpde.plot.md
          - reference/spectra.md
          - reference/spectra.plot.md
      - command-line.md
      - result-files.md
      - architecture.md
