site_name: robcap
site_description: Certified capacity of noisy channels whose transition probabilities are uncertain
strict: true
use_directory_urls: false # so that site/index.html also works from disk

theme:
  name: material
  font: false # the manual needs no network
  features: [content.code.copy, navigation.footer, navigation.sections]

nav:
  - Overview: index.md
  - Guide:
      - tutorial.md
      - choosing.md
      - sets.md
      - continuous.md
      - plots.md
  - Theory:
      - derivation.md
      - certificate.md
      - methods.md
      - classical.md
      - reproduce.md
  - Beyond capacity:
      - density-bands.md
      - virtual-queues.md
      - decomposition.md
  - Reference:
      - cli.md
      - tables.md
      - files.md
      - reference.md
      - performance.md
      - architecture.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

exclude_docs: |
  *.py
  __pycache__/

hooks: [docs/theme/mathml.py]
extra_css: [theme/extra.css]

markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/theme/doctests.py]
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
