site_name: cellcoop
site_dir: out/manual
theme:
  font: false
  features: [navigation.sections, content.code.copy, search.highlight]
use_directory_urls: false
plugins: [search]
exclude_docs: |
  /*.py
  /tables/
  __pycache__/
markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.arithmatex: { generic: true }
  - docs.equations:Equations
  - pymdownx.highlight
  - pymdownx.superfences
nav:
  - Overview: index.md
  - tutorial.md
  - Guides:
      - guides/gallery.md
      - guides/scenarios.md
      - guides/schemes.md
      - guides/backhaul.md
      - guides/scheduling.md
      - guides/measurement.md
      - guides/networks.md
      - guides/channels.md
      - guides/studies.md
      - guides/learning.md
      - guides/testing.md
  - Findings:
      - findings/convergence.md
      - findings/reproduction.md
      - findings/schemes.md
      - findings/protection.md
      - findings/latency.md
      - findings/cell-edge.md
      - findings/speed.md
  - Reference:
      - reference/interface.md
      - reference/model.md
      - reference/protocol.md
      - reference/auction.md
      - reference/pricing.md
      - reference/local-solvers.md
      - reference/optimum.md
      - reference/statistics.md
      - reference/architecture.md
      - glossary.md
      - upgrading.md
