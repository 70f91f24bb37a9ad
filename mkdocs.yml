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
  - tutorial.md
  - How-to guides:
      - tables.md
      - choosing-k.md
      - size-limits.md
      - embeddings.md
      - recipes.md
      - large-data.md
      - pictures.md
      - reports.md
      - comparing.md
      - upgrading.md
  - Reference:
      - commands.md
      - api.md
      - scikit-learn.md
      - files.md
      - models.md
      - baselines.md
      - platforms.md
  - Explanation:
      - methods.md
      - k-selection.md
      - preprocessing.md
      - algorithms.md
      - benchmarks.md
      - The papers' results:
          - papers.md
          - papers/iterative-shrinking.md
          - papers/centroid-index.md
          - papers/dynamic-local-search.md
          - papers/x-means.md
          - papers/filtering.md
      - architecture.md
