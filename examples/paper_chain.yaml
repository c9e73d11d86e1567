# Figure 1 of Dabiri and Asgari: the driven chain after a quench, to second order and term by term.
model: {name: ssh}
drive: {amplitude: 0.3, frequency: 5.0}   # the paper gives no frequency; 5 makes its two resonances
occupation: quench
mesh: [2048]
broadening: 0.05                          # nor does it give this
responses:
  linear:
    probes: [w]
    omega: &omega {start: 0.02, stop: 8, num: 600}
    harmonics: &harmonics {start: -4, stop: 4, num: 9}   # enough to rebuild sigma(t)
    terms: true
    photons: 4                            # tells which transition makes a peak
    times: 64                             # sigma(t) and the Drude weight over a period
  shg:
    probes: [w, w]
    omega: *omega
    harmonics: *harmonics
    terms: true
    times: 64
bands: {path: [[-0.5], [0], [0.5]], num: 201}
