format: 1
name: thermostat, heater on below 60
states: {T: {initial: 20}}
equations: ["der(T) = if(T < 60, 10, 0) - 0.1*(T - 20)"]
phases: {run: {duration: 20}}
outputs: {Tend: final(T)}
