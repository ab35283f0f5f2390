extends: runs-dry.yaml
states: {A: {bounds: [0, null]}}
