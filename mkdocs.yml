# The manual as a site. `make docs` builds it with Zensical, which reads this format.
site_name: nelp-spark
site_description: Predict who distrusts whom in a social network
site_dir: build/site
use_directory_urls: false

theme:
  font: false # The browser fetches nothing from other sites.
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

validation:
  invalid_links: true
  invalid_link_anchors: true

# Only what a repository's viewer shows too, and with the same anchors.
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

nav:
  - Start here:
      - index.md
      - tutorial.md
      - idea.md
      - glossary.md
  - For a forum's owner:
      - extract.md
      - inputs.md
      - forum.md
      - stance.md
      - report.md
      - checks.md
      - people.md
      - groups.md
      - review.md
      - daily.md
  - For a researcher:
      - python.md
      - scorer.md
      - own-models.md
      - method.md
      - accuracy.md
      - study.md
  - For a Spark engineer:
      - cluster.md
      - connect.md
      - airflow.md
      - performance.md
  - Reference:
      - reference/commands.md
      - reference/python.md
      - reference/settings.md
      - reference/inputs.md
      - reference/run.md
      - reference/recipes.md
      - reference/details.md
      - reference/limits.md
      - reference/formats.md
      - upgrading.md
  - For a contributor:
      - architecture.md
