# The five-step drive of Rudner, Lindner, Berg and Levin: Chern number 0, yet winding number 1.
#
# The model's own drive switches on each of the four bonds of a square lattice in turn, and then
# none. The amplitude is the hopping; 1.25 Omega carries a particle round a plaquette in one period.
# Try amplitude: [0.25, 0.75, 1.25] for a trivial, a Chern and this anomalous phase.
model: {name: rudner, parameters: {delta: 0.25}}
drive: {amplitude: 1.25, frequency: 1.0}
occupation: ideal
mesh: [24, 24]
topology: true
bands: {path: [[0, 0], [0.5, 0], [0.5, 0.5], [0, 0]], num: 41}
