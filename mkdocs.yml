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
  - Compute a capacity:
      - install.md
      - tutorial.md
      - estimate.md
      - choosing.md
      - sets.md
      - continuous.md
      - large.md
      - mimo.md
      - sweeps.md
      - plots.md
  - Check a result:
      - validating.md
      - certificate.md
      - files.md
  - Learn the theory:
      - derivation.md
      - estimate-proofs.md
      - methods.md
      - classical.md
      - reproduce.md
  - Use the general solvers:
      - density-bands.md
      - virtual-queues.md
      - decomposition.md
      - online.md
      - networks.md
  - Look it up:
      - cli.md
      - tables.md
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
            docstring_options: {returns_multiple_items: false}
            extensions: [docs/theme/doctests.py]
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
