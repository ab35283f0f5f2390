extends: mtsr-free-profile.yaml
campaign: {batches: null}
tasks:
  reaction: {units: [R1], steps: 8}
