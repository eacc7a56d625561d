# `mkdocs serve` shows the manual, and `mkdocs build --strict` writes it to site/. Tools: scripts/requirements-docs.txt.
site_name: lg_estimator
site_description: A state estimator for ROS 2, with filters on Lie groups
use_directory_urls: false

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

validation:
  nav:
    omitted_files: warn
  links:
    absolute_links: warn
    anchors: warn

markdown_extensions:
  - toc:
      permalink: true
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: true
            show_if_no_docstring: true
            show_source: false
            show_bases: false
            show_signature_annotations: true
            separate_signature: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]

nav:
  - Home: index.md
  - getting-started.md
  - Guides:
      - guides/indoor.md
      - guides/outdoor.md
      - guides/drone.md
      - guides/crane.md
  - Using it:
      - running.md
      - tuning.md
      - robot_localization.md
      - sensors.md
      - more-sensors.md
      - learning.md
      - faults.md
      - filters.md
      - crane.md
      - stereo-odometry.md
      - library.md
  - Reference:
      - parameters.md
      - commands.md
      - conventions.md
      - api.md
  - Measurements:
      - accuracy.md
      - performance.md
      - experiments.md
  - Extending it:
      - plugins.md
      - architecture.md
