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
      - model.md
      - gallery.md
      - Changelog: changelog.md
  - Physics:
      - phase-boundary.md
      - steady-state.md
      - relaxation.md
      - escape-theory.md
      - paper.md
  - Genetics:
      - error-threshold.md
      - population-genetics.md
      - passage.md
      - waves.md
  - Ecology:
      - streams.md
      - rasters.md
      - Where a map's ancestors live: ancestors.md
      - networks.md
  - Simulation:
      - simulation.md
      - escape.md
      - long-runs.md
  - Reference:
      - command-line.md
      - Python:
          - python.md
          - reference/tunedpde.md
          - reference/tunedpde.closed_form.md
          - reference/tunedpde.plot.md
          - reference/spectra.md
          - reference/spectra.plot.md
      - data-files.md
      - methods.md
      - limits.md
      - performance.md
      - architecture.md
