extends: makes-nothing.yaml
decisions:
  recycle: {boolean: true}
plant:
  units:
    T1: {when: recycle}
    burn: {type: sink, fee: 0.2 EUR/kg}
  pipes: [{pipe: column -> burn, when: not recycle}]
expected:
  source: "as makes-nothing"
  tolerance: 0.2 %
  objective: 46005
