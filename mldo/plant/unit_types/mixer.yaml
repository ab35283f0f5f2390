description: Adds the flows of its pipes.
kind: passing
inlets: {in: {}}
outlets:
  out:
    flow[c]: in[c]
    temperature: in.temperature
