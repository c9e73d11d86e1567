# Figure 2 of Dabiri and Asgari: the driven quantum well after a quench, term by term.
model: {name: quantum_well, parameters: {M: 0.2, B: 0.2}}
drive: {amplitude: 0.35, frequency: 2.5}
occupation: quench
mesh: [384, 384]
broadening: 0.05                          # the paper gives none
responses:
  linear:
    probes: [w]
    omega: &omega {start: 0.01, stop: 4.5, num: 450}
    components: [xx]
    harmonics: &harmonics {start: -4, stop: 4, num: 9}   # enough to rebuild sigma(t)
    terms: true
    photons: 4                            # tells which transition makes a peak
    times: 64                             # sigma(t) and the Drude weight over a period
  shg:
    probes: [w, w]
    omega: *omega
    components: [xxx]
    harmonics: *harmonics
    terms: true
    times: 64
bands: {path: [[-0.5, 0], [0, 0], [0.5, 0], [0.5, 0.5]], num: 151}
maps: {mesh: [128, 128]}                  # the occupation over the zone
