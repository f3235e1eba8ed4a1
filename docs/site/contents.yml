# The order of the site's pages: guides first, measurements and internals last.
root: README
subtrees:
  - caption: Start here
    entries:
      - file: docs/first-run
      - file: tutorials/README
        entries:
          - glob: tutorials/[0-9]*
      - file: docs/glossary
  - caption: Guides
    entries:
      - file: docs/tracks
      - file: docs/maps
      - file: docs/overlays
      - file: docs/preference
      - file: docs/states
      - file: docs/outputs
      - file: docs/questions
      - file: docs/studies
      - file: docs/systems
      - file: docs/troubleshooting
      - file: docs/from-r
  - caption: Reference
    entries:
      - file: docs/reference
        options: { caption: Arguments and examples, hidden: false, maxdepth: 2 }
        entries:
          - file: docs/api/reading
          - file: docs/api/drawing
          - file: docs/api/ensemble
          - file: docs/api/weights
          - file: docs/api/smc
      - file: docs/command-line
        options: { hidden: false, maxdepth: 1 }
        entries:
          - file: docs/api/commands
      - file: docs/model
  - caption: Measurements
    entries:
      - file: docs/coverage
      - file: docs/speed
      - file: docs/paper
        entries:
          - file: data/lakes/README
  - caption: Internals
    entries:
      - file: docs/engine
      - file: docs/architecture
      - file: CONTRIBUTING
