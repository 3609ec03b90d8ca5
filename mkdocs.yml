site_name: regpose
strict: true
validation: {anchors: warn, omitted_files: warn}
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
markdown_extensions: [tables, pymdownx.superfences, {toc: {permalink: true}}]
nav:
  - index.md
  - Tutorials:
      - guides/install.md
      - tutorials/first-video.md
      - tutorials/study.md
      - tutorials/deeplabcut.md
      - tutorials/sleap.md
      - tutorials/python.md
  - Guides:
      - guides/review.md
      - guides/several-animals.md
      - guides/study.md
      - guides/training.md
      - guides/long-recordings.md
      - guides/saved-models.md
      - guides/traces.md
      - guides/troubleshooting.md
  - Methods:
      - methods/pose.md
      - methods/nuclei.md
      - methods/worm-head.md
      - methods/dendrites.md
      - methods/worms.md
  - Reference:
      - reference/commands.md
      - reference/settings.md
      - reference/api.md
      - reference/project.md
      - reference/reading.md
      - reference/formats.md
      - reference/evaluation.md
      - reference/glossary.md
  - benchmarks.md
  - support.md
  - Development:
      - development/contributing.md
      - development/architecture.md
