site_name: hybridvrp
theme:
  name: readthedocs
  highlightjs: false # It would be loaded from elsewhere.
use_directory_urls: false
strict: true
validation:
  omitted_files: warn
  anchors: warn
hooks: [docs/site.py]
exclude_docs: |
  /site.py
  /figures/*.py
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            inherited_members: true
            members_order: source
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
nav:
  - index.md
  - Learning: [tutorial.md, cookbook.md, glossary.md]
  - Planning: [planning.md, roads.md, day.md]
  - Programming: [python.md, service.md, model.md, rules.md, road.md, amounts.md, solving.md, checkers.md, scale.md]
  - Reference: [reference.md, cli.md, formats.md]
  - Background: [benchmarks.md, paper.md, architecture.md, contributing.md]
