site_name: msnpde
site_description: Solve PDEs without a mesh
strict: true
use_directory_urls: false  # so that the site also opens from disk

# One line for each page of docs/. A page that is not listed goes last.
nav:
  - Home: index.md
  - tutorial.md
  - gallery.md
  - Guide:
      - Domains and conditions: domains.md
      - Materials and sources: materials.md
      - Scalars and integrals: scalars.md
      - operators.md
      - Eigenvalues, nonlinearity: beyond-linear.md
      - time.md
      - fitting.md
      - results.md
      - troubleshooting.md
      - limits.md
  - How it works:
      - method.md
      - cells.md
      - local.md
      - architecture.md
  - Evidence:
      - accuracy.md
      - trials.md
      - benchmarks.md
      - paper.md
  - Reference:
      - API at a glance: api.md
      - reference/msnpde.md
      - reference/operators.md
      - file-format.md

not_in_nav: |
  /examples/
  /licence.md
exclude_docs: /tools/
validation:
  anchors: warn
  unrecognized_links: warn

hooks: [docs/tools/hooks.py]
extra_css: [style.css]

theme:
  name: material
  font: false  # web fonts would need a network
  features: [navigation.sections, navigation.footer, content.code.copy]

markdown_extensions:
  - md_in_html
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            # The docstrings give the types in words, and some options arrive as **options.
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            docstring_section_style: list
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
