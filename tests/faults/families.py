"""Families of problems. Each draws a case, with its optimum in closed form or None if it is infeasible."""

import math

import numpy as np


def _decay(random, allowed):
    start, decades, k = 10 ** random.uniform(-3, 12), random.uniform(3, 20), 10 ** random.uniform(-2, 2)
    limit, time = start * 10**-decades, decades * math.log(10) / k
    forms = [
        f"final(N) <= {limit}",
        f"final(N) - {limit} <= 0",
        f"log10(final(N)) <= {math.log10(limit)}",
        f"final(N) / initial(N) <= {10**-decades}",
    ]
    text = f"""
        states: {{N: {{initial: {start}}}}}
        controls: {{k: {{bounds: [{k / 20}, {k}]}}}}
        equations: [der(N) = -k * N]
        phases: {{hold: {{duration: {{bounds: [0, {allowed * time}]}}}}}}
        constraints: [{random.choice(forms)}]
        objective: {{minimize: duration(hold)}}
    """
    return text, time if allowed > 1 else None


def decay(random):
    return _decay(random, random.uniform(1.2, 30))


def decay_in_too_little_time(random):
    return _decay(random, random.uniform(0.5, 0.97))


def decay_as_the_objective(random):
    k = random.uniform(6, 40)
    text = f"""
        states: {{N: {{initial: 1}}}}
        controls: {{k: {{bounds: [0.1, {1.2 * k}]}}}}
        equations: [der(N) = -k * N]
        phases: {{hold: {{duration: 1}}}}
        constraints: [integral(k^2) <= {k**2}]
        objective: {{minimize: final(N)}}
    """
    return text, math.exp(-k)


def decay_of_an_intermediate(random):
    k, time = random.uniform(1.5, 5), random.uniform(8, 40)
    text = f"""
        states: {{A: {{initial: 1}}, B: {{initial: 0}}}}
        equations: [der(A) = -{k} * A, der(B) = {k} * A - B]
        phases: {{hold: {{duration: {{bounds: [1, 100]}}}}}}
        constraints: [final(B) <= {k / (k - 1) * (math.exp(-time) - math.exp(-k * time))}]
        objective: {{minimize: duration(hold)}}
    """
    return text, time


def decay_in_a_reactor(random):
    decades, k = random.uniform(3, 14), random.uniform(1, 4)
    text = f"""
        components: {{A: &like {{molar_mass: 100 kg/kmol, density: 1000 kg/m3}}, B: *like}}
        kinetics: {{main: [{{reaction: A -> B, k0: {k} 1/h}}]}}
        plant:
          units:
            feed: {{type: source, composition: {{A: 1}}}}
            R1:
              type: reactor
              size: 1 m3
              flow: 5 m3/h
              minimum_volume: 0.9 m3
              constraints: ['final(n[A], hold) <= {10**-decades} * final(n[A], load)']
            product: {{type: sink}}
          pipes: [feed -> R1 -> product]
        tasks: {{reaction: {{units: [R1], duration: {{bounds: [0.01 h, 60 h]}}, steps: 1}}}}
        campaign: {{product: B, batches: 1}}
        objective: {{minimize: duration(R1.hold), unit: h}}
    """
    return text, decades * math.log(10) / k


def growth_from_a_seed(random):
    seed, k = 10 ** random.uniform(-16, -4), random.uniform(0.5, 2)
    text = f"""
        states: {{X: {{initial: {seed}}}}}
        controls: {{k: {{bounds: [0.1, {k}]}}}}
        equations: [der(X) = k * X * (1 - X)]
        phases: {{run: {{duration: {{bounds: [0, 100]}}}}}}
        constraints: [final(X) >= 0.5]
        objective: {{minimize: duration(run)}}
    """
    return text, math.log(1 / seed - 1) / k


def weak_acid(random):
    constant, ph = 10 ** random.uniform(-10, -3), random.uniform(2.5, 6)
    anion = 10**-ph - 10 ** (ph - 14)
    least = anion * (1 + 10**-ph / constant)
    text = f"""
        decisions: {{c: {{bounds: [0, {least * 10 ** random.uniform(0.1, 2)}]}}}}
        algebraics: {{HA: &positive {{bounds: [0, null]}}, A: *positive, H: *positive, OH: *positive}}
        equations: [HA + A = c, H = OH + A, H * OH = 1e-14, A * H = {constant} * HA]
        constraints: [-log10(H) <= {ph}]
        objective: {{minimize: c}}
    """
    return text, least


def titration(random):
    ph, acid = random.uniform(5, 12.3), 10 ** random.uniform(-2, 0)
    text = f"""
        states: {{Na: {{initial: 0}}}}
        algebraics: {{H: {{bounds: [0, null]}}}}
        controls: {{q: {{bounds: [0, 0.01]}}}}
        equations: [der(Na) = q, H + Na = 1e-14 / H + {acid}]
        phases: {{run: {{duration: {{bounds: [0, {300 * (acid + 0.03)}]}}}}}}
        constraints: [final(-log10(H)) >= {ph}]
        objective: {{minimize: duration(run)}}
    """
    return text, 100 * (acid + 10 ** (ph - 14) - 10**-ph)


def runs_dry_early(random):
    """A is gone at 1 / u, and the integral of B / A0 is then T - (1 - p) / (2 - p) / u."""
    order, start, price = random.uniform(0.3, 0.9), 10 ** random.uniform(-5, 3), random.uniform(0.03, 0.05)
    lag, rate = (1 - order) / (2 - order), f"{start ** (1 - order) / (1 - order)} * u * A^{order}"
    time = random.uniform(1.2, 4) * math.sqrt(price / lag)
    text = f"""
        decisions: {{u: {{bounds: [0.1, 10]}}}}
        states: {{A: {{initial: {start}, bounds: [{random.choice(["0", "null"])}, null]}}, B: {{initial: 0}}}}
        equations: [der(A) = -{rate}, der(B) = {rate}]
        phases: {{run: {{duration: {time}}}}}
        objective: {{maximize: 1 + integral(B) / {start} - {price} * u}}
    """
    return text, 1 + time - 2 * math.sqrt(lag * price)


def runs_dry_soonest(random):
    order, start, k = random.uniform(0.3, 0.9), 10 ** random.uniform(-5, 3), 10 ** random.uniform(-2, 2)
    time = start ** (1 - order) / (1 - order) / k
    timed = f"duration: {{bounds: [0, {time * random.uniform(1.5, 9)}]}}, constraints"
    ends = [f"{timed}: [final(A) = 0]", f"{timed}: [final(A) <= 0]", "until: A <= 0"]
    text = f"""
        controls: {{k: {{bounds: [0, {k}]}}}}
        states: {{A: {{initial: {start}}}}}
        equations: [der(A) = -k * A^{order}]
        phases: {{run: {{{random.choice(ends)}}}}}
        objective: {{minimize: duration(run)}}
    """
    return text, time


def runs_dry_after_feeding(random):
    """All that is fed has time to react."""
    rate = f"{random.uniform(2, 6)} * A^{random.uniform(0.3, 0.9)}"
    text = f"""
        controls: {{F: {{bounds: [0, 1], steps: 4}}}}
        states: {{A: {{initial: {random.choice([0, 0.2])}}}, B: {{initial: 0}}}}
        equations: [der(A) = F - {rate}, der(B) = {rate}]
        phases: {{run: {{duration: 20}}}}
        constraints: [integral(F) <= 5]
        objective: {{maximize: final(B) - initial(A)}}
    """
    return text, 5


def vessel_that_starts_empty(random):
    k = random.uniform(0.2, 2)
    text = f"""
        states: {{n: {{initial: 0}}, V: {{initial: 0}}}}
        controls: {{q: {{bounds: [0.1, 1], steps: 1}}}}
        equations: [der(V) = q, der(n) = 2 * q - {k} * (n / V) * V]
        phases: {{run: {{duration: 2}}}}
        constraints: [V <= 1, 0.1 <= n / V <= 5]
        objective: {{maximize: final(n)}}
    """
    return text, (1 - math.exp(-2 * k)) / k


def vessel_that_drains(random):
    k = random.uniform(0.2, 2)
    text = f"""
        states: {{n: {{initial: 1}}, V: {{initial: 1}}, P: {{initial: 0}}}}
        decisions: {{q: {{bounds: [0.1, 1]}}}}
        equations: [der(V) = -q, der(n) = -q * n / V - {k} * n, der(P) = q * n / V]
        phases: {{run: {{until: V <= 0}}}}
        objective: {{maximize: final(P)}}
    """
    return text, (1 - math.exp(-k)) / k


def making_nothing_is_a_trap(random):
    """With economies of scale, only a plant near its full size pays."""
    cost, power, most = random.uniform(1, 3), random.uniform(0.4, 0.7), random.uniform(5, 20)
    price = cost * most ** (power - 1) * random.uniform(1.05, 1.5)
    text = f"""
        decisions: {{F: {{bounds: [0, {most}]}}}}
        states: {{P: {{initial: 0}}}}
        equations: [der(P) = F]
        phases: {{run: {{duration: 1}}}}
        objective: {{maximize: {price} * final(P) - {cost} * F^{power} - 0.01}}
    """
    return text, price * most - cost * most**power - 0.01


def reaction_that_must_ignite(random):
    threshold, levels = random.uniform(0.86, 0.97), np.linspace(0, 1, 10_001)
    text = f"""
        controls: {{u: {{bounds: [0, 1]}}}}
        states: {{P: {{initial: 0}}}}
        equations: [der(P) = 1 / (1 + exp(-80 * (u - {threshold})))]
        phases: {{run: {{duration: 1}}}}
        objective: {{maximize: 3 * final(P) - integral(u)}}
    """
    return text, max(3 / (1 + np.exp(-80 * (levels - threshold))) - levels)


def early_spike(random):
    """B peaks at a quarter of the charge."""
    k = 10 ** random.uniform(2, 6)
    text = f"""
        decisions: {{charge: {{bounds: [0, 5]}}}}
        states: {{A: {{initial: charge}}, B: {{initial: 0}}}}
        equations: [der(A) = -{k} * A, der(B) = {k} * (A - 2 * B)]
        phases: {{run: {{duration: 1}}}}
        constraints: [B <= 0.5]
        objective: {{maximize: charge}}
    """
    return text, 2


def narrow_band(random):
    width = 10 ** random.uniform(-8, -4)
    text = f"""
        controls: {{u: {{bounds: [0, 3], steps: 1}}}}
        states: {{x: {{initial: 0}}}}
        equations: [der(x) = u * (2 - x^2)]
        phases: {{run: {{duration: 1}}}}
        constraints: [-{width} <= final(x) - 1 <= {width}]
        objective: {{{random.choice(["minimize", "maximize"])}: integral(u)}}
    """
    return text, math.atanh(0.5**0.5) * 0.5**0.5


def narrow_feasible_region(random):
    centre, width = random.uniform(1, 9), 10 ** random.uniform(-1.5, -0.5)
    text = f"""
        decisions: {{x: {{bounds: [0, 10]}}}}
        constraints: [exp(-((x - {centre}) / {width})^2) >= 0.5]
        objective: {{minimize: x}}
    """
    return text, centre - width * math.sqrt(math.log(2))


def held_below_a_switch(random):
    """Full heat until the threshold, and then just enough to stay there."""
    rise = random.uniform(20, 100)
    time = -5 * math.log(1 - rise / 200)
    text = f"""
        states: {{T: {{initial: 300}}, P: {{initial: 0}}}}
        controls: {{Q: {{bounds: [0, 40]}}}}
        equations: [der(T) = Q - 0.2 * (T - 300), 'der(P) = 0.01 * (T - 300) - if(T > {300 + rise}, 3, 0)']
        phases: {{run: {{duration: 10}}}}
        objective: {{maximize: final(P)}}
    """
    return text, 0.01 * (200 * time - 5 * rise + rise * (10 - time))


def set_point_of_a_thermostat(random):
    target = random.uniform(40, 80)
    text = f"""
        decisions: {{level: {{bounds: [25, 100]}}}}
        states: {{T: {{initial: 20}}}}
        equations: ['der(T) = if(T < level, 10, 0) - 0.1 * (T - 20)']
        phases: {{run: {{duration: 30}}}}
        constraints: [final(T) >= {target}]
        objective: {{minimize: level}}
    """
    return text, target


def time_of_a_switch(random):
    text = f"""
        decisions: {{off: {{bounds: [0, 1]}}}}
        states: {{x: {{initial: 0}}}}
        equations: ['der(x) = if(t < off, 1, 0)']
        phases: {{run: {{duration: 1}}}}
        objective: {{minimize: 1 + 5 * (final(x) - {random.uniform(0.2, 0.8)})^2}}
    """
    return text, 1


FAMILIES = {name: each for name, each in dict(globals()).items() if callable(each) and name[0] != "_"}
