site_name: grazelab
site_dir: build/site
strict: true
use_directory_urls: false  # so that the site can be read from a folder
theme:
  name: mkdocs
  highlightjs: false  # it would come from the network
hooks:
  - docs/repository_links.py
exclude_docs: |
  *.py
  __pycache__/
not_in_nav: repository-*
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start:
      - Overview: index.md
      - tutorial.md
      - gallery.md
      - glossary.md
  - Studies:
      - compare.md
      - experiments.md
      - fitting.md
      - sensitivity.md
      - equilibria.md
      - two-parameters.md
      - webs.md
      - landscapes.md
      - streams.md
      - rules.md
      - mesa.md
      - figures.md
      - viewer.md
  - Models:
      - ibm.md
      - pde.md
      - bites.md
      - ode.md
      - validation.md
      - errata.md
  - Reference:
      - scenario.md
      - commands.md
      - api.md
      - files.md
      - upgrading.md
      - performance.md
      - architecture.md
