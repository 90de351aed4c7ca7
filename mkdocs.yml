site_name: firstevent
site_description: Competing-risks survival analysis for Python and C++
site_dir: build/site
use_directory_urls: false # so that the site opens from the disk

theme:
  name: readthedocs
  highlightjs: false # it would be fetched from the web

nav:
  - Home: index.md
  - Start:
      - install.md
      - tutorial.md
      - migrating.md
  - Guide:
      - data.md
      - models.md
      - defaults.md
      - regression.md
      - measures.md
      - sklearn.md
      - warnings.md
      - plots.md
      - saving.md
      - scaling.md
      - rfsrc.md
      - cpp.md
  - API reference:
      - api/index.md
      - api/boosting.md
      - api/forest.md
      - api/regression.md
      - api/nonparametric.md
      - api/measures.md
      - api/validation.md
      - api/plot.md
      - api/data.md
  - Project:
      - benchmarks.md
      - architecture.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            allow_inspection: false # read the source; the extension need not be built
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 2
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true # laid out by ruff
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
