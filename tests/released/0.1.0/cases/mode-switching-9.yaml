format: 1
name: A choice of three modes in each of 9 stages
description: Modes come in rising order, starting with the first and skipping none.

states:
  x: {initial: 1, bounds: [0, 10]}
controls:
  u: {bounds: [-4, 4], steps: 1}
definitions:
  f1: -x * exp(x - 1) + u
  f2: (0.5 * x^3 + u) / 20
  f3: (x^2 + u) / (t + 20)
phases:
  s1: {duration: 1}
  s2: {duration: 1}
  s3: {duration: 1}
  s4: {duration: 1}
  s5: {duration: 1}
  s6: {duration: 1}
  s7: {duration: 1}
  s8: {duration: 1}
  s9: {duration: 1}
disjunctions:
  stage1:
    m1: {phases: {s1: {equations: [der(x) = f1]}}}
    m2: {phases: {s1: {equations: [der(x) = f2]}}}
    m3: {phases: {s1: {equations: [der(x) = f3]}}}
  stage2:
    m1: {phases: {s2: {equations: [der(x) = f1]}}}
    m2: {phases: {s2: {equations: [der(x) = f2]}}}
    m3: {phases: {s2: {equations: [der(x) = f3]}}}
  stage3:
    m1: {phases: {s3: {equations: [der(x) = f1]}}}
    m2: {phases: {s3: {equations: [der(x) = f2]}}}
    m3: {phases: {s3: {equations: [der(x) = f3]}}}
  stage4:
    m1: {phases: {s4: {equations: [der(x) = f1]}}}
    m2: {phases: {s4: {equations: [der(x) = f2]}}}
    m3: {phases: {s4: {equations: [der(x) = f3]}}}
  stage5:
    m1: {phases: {s5: {equations: [der(x) = f1]}}}
    m2: {phases: {s5: {equations: [der(x) = f2]}}}
    m3: {phases: {s5: {equations: [der(x) = f3]}}}
  stage6:
    m1: {phases: {s6: {equations: [der(x) = f1]}}}
    m2: {phases: {s6: {equations: [der(x) = f2]}}}
    m3: {phases: {s6: {equations: [der(x) = f3]}}}
  stage7:
    m1: {phases: {s7: {equations: [der(x) = f1]}}}
    m2: {phases: {s7: {equations: [der(x) = f2]}}}
    m3: {phases: {s7: {equations: [der(x) = f3]}}}
  stage8:
    m1: {phases: {s8: {equations: [der(x) = f1]}}}
    m2: {phases: {s8: {equations: [der(x) = f2]}}}
    m3: {phases: {s8: {equations: [der(x) = f3]}}}
  stage9:
    m1: {phases: {s9: {equations: [der(x) = f1]}}}
    m2: {phases: {s9: {equations: [der(x) = f2]}}}
    m3: {phases: {s9: {equations: [der(x) = f3]}}}
logic:
  - stage1.m1
  - (stage2.m1 implies stage1.m1) and (stage2.m3 implies not stage1.m1) and (stage2.m2 implies not stage1.m3)
  - (stage3.m1 implies stage2.m1) and (stage3.m3 implies not stage2.m1) and (stage3.m2 implies not stage2.m3)
  - (stage4.m1 implies stage3.m1) and (stage4.m3 implies not stage3.m1) and (stage4.m2 implies not stage3.m3)
  - (stage5.m1 implies stage4.m1) and (stage5.m3 implies not stage4.m1) and (stage5.m2 implies not stage4.m3)
  - (stage6.m1 implies stage5.m1) and (stage6.m3 implies not stage5.m1) and (stage6.m2 implies not stage5.m3)
  - (stage7.m1 implies stage6.m1) and (stage7.m3 implies not stage6.m1) and (stage7.m2 implies not stage6.m3)
  - (stage8.m1 implies stage7.m1) and (stage8.m3 implies not stage7.m1) and (stage8.m2 implies not stage7.m3)
  - (stage9.m1 implies stage8.m1) and (stage9.m3 implies not stage8.m1) and (stage9.m2 implies not stage8.m3)
objective: {minimize: -integral(x^2)}

expected:
  source: Enumeration results in github.com/SECQUOIA/LD-SDA-Dynamic
  tolerance: 0.1 %
  objective: -212.008787
  choices: {stage1: m1, stage2: m2, stage3: m2, stage4: m2, stage5: m3, stage6: m3, stage7: m3, stage8: m3, stage9: m3}
