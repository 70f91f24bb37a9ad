site_name: centroidal
site_description: k-means with a global search and automatic choice of k
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
markdown_extensions: [tables, pymdownx.superfences, pymdownx.highlight]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_options: { warn_unknown_params: false }
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            filters: ["!^_"]
validation:
  anchors: warn
  omitted_files: warn
nav:
  - index.md
  - You have a table:
      - tutorial.md
      - tables.md
      - reports.md
      - over-time.md
  - You have arrays or embeddings:
      - scikit-learn.md
      - choosing-k.md
      - embeddings.md
      - large-data.md
      - quantising.md
      - size-limits.md
      - pictures.md
  - You compare methods:
      - methods.md
      - comparing.md
      - benchmarks.md
      - papers.md
  - Reference:
      - commands.md
      - api.md
      - files.md
      - preprocessing.md
      - models.md
      - platforms.md
      - upgrading.md
      - architecture.md
  - Appendix:
      - measurements.md
      - paper-tables.md
