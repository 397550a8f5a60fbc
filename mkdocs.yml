site_name: splitting
theme: readthedocs
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - Models: [functions.md, simulators.md, reliability.md, costly.md, rates.md, paths.md, counting.md, permutations.md, laws.md, own-model.md]
  - Running: [choosing.md, results.md, long-runs.md, command-line.md]
  - Understanding: [lesson.md, method.md, paper.md, glossary.md]
  - Reference: [performance.md, calibration.md, platforms.md, api.md, contributing.md]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
