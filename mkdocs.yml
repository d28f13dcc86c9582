site_name: jaxsrgm
use_directory_urls: false
strict: true
exclude_docs: |
  hooks.py
  __pycache__/
hooks: [docs/hooks.py]
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
extra_css: [manual.css]  # from docs/hooks.py
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_", "!^layout$"]
            heading_level: 3
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - For a test lead: [tutorial-test-lead.md, reading.md, doubts.md, forecast.md, shipping.md, open-defects.md, systems.md, reports.md]
  - For a researcher:
      [tutorial-researcher.md, fitting.md, models.md, own-models.md, pure.md, curves.md, families.md, choosing.md, intervals.md, dispersion.md, release.md, papers.md, checking.md, departures.md, performance.md]
  - For a maintainer: [internals.md, search.md, evidence.md]
  - For every reader: [reference.md, glossary.md, changelog.md]
