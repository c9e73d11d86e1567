# A convergence study of the driven quantum well's sharp spectra, on meshes up to 2048 x 2048.
#
#     floqmpi converge convergence.yaml -o convergence.h5 --tolerance 1e-3 --max-mesh 2048 -n 2
#     floqmpi plot convergence.h5
model: {name: quantum_well, parameters: {M: 0.2, B: 0.2}}
drive: {amplitude: 0.35, frequency: 2.5}
occupation: quench

# The mesh to start from. It is doubled, and the points already summed are kept.
mesh: [32, 32]

# A narrow line needs a fine mesh: the points along a direction grow as 1 / broadening.
broadening: 0.02

responses:
  linear:
    probes: [w]
    omega: {start: 0.1, stop: 6, num: 400}
  shg:
    probes: [w, w]
    omega: {start: 0.1, stop: 6, num: 400}
