# Figure 3 of Dabiri and Asgari: the driven chain with its lower Floquet band full.
model: {name: ssh}
drive: {amplitude: 0.3, frequency: 5.0}   # the paper gives no frequency; 5 makes its two resonances
occupation: ideal                         # constant over the zone, so i, ei and ii vanish
mesh: [2048]
broadening: 0.05                          # nor does it give this
responses:
  linear:
    probes: [w]
    omega: &omega {start: 0.02, stop: 8, num: 600}
    harmonics: [-1, 0, 1]
    terms: true
    photons: 4                            # tells which transition makes a peak
  shg:
    probes: [w, w]
    omega: *omega
    harmonics: [-1, 0, 1]
    terms: true
bands: {path: [[-0.5], [0], [0.5]], num: 201}
