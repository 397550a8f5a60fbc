site_name: splitting
site_description: Very small probabilities by multilevel splitting
use_directory_urls: false  # so that the links work when site/ is opened from the disk
validation:
  omitted_files: warn
  anchors: warn

nav:
  - Getting started:
      - Home: index.md
      - functions.md
      - results.md
      - choosing.md
  - Guides:
      - reliability.md
      - costly.md
      - simulators.md
      - rates.md
      - networks.md
      - paths.md
      - counting.md
      - permutations.md
      - laws.md
      - own-model.md
      - long-runs.md
  - Background:
      - lesson.md
      - method.md
      - paper.md
      - calibration.md
      - performance.md
      - glossary.md
  - Reference:
      - API:
          - All public names: api.md
          - api/estimating.md
          - api/methods.md
          - api/models.md
          - api/paths.md
          - api/own-model.md
          - api/results.md
          - api/walks.md
          - api/teaching.md
          - api/plot.md
      - command-line.md
      - platforms.md
      - contributing.md

theme:
  name: material
  font: false  # The site loads nothing from other hosts.
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
extra_css: [theme/manual.css]

markdown_extensions:
  - attr_list
  - def_list
  - pymdownx.arithmatex: { generic: true, inline_syntax: [dollar], block_syntax: [dollar] }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

hooks: [tools/manual/links.py, tools/manual/mathematics.py]
plugins:
  - search:
      # Split at dots and brackets too, so that `from_sbml` finds `JumpModel.from_sbml(...)`.
      separator: '[\s\-,:=()\[\]".]+'
  - autorefs
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [tools/manual/docstrings.py]
            docstring_style: null
            filters: ["!^_"]
            heading_level: 2
            inherited_members: true
            line_length: 72
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
